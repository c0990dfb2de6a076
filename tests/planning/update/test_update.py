"""`update` keeps each kind of design's strata and target, and takes new options."""

from dataclasses import replace
from pathlib import Path

import dask.dataframe as dd
import pytest

import pysurvey as ps
from tests.planning.update.cases import BUILDERS, MODEL, NEW, OLD
from tests.support.commands import run_json


@pytest.mark.parametrize("kind", BUILDERS)
def test_every_kind_keeps_its_strata_and_its_target(kind, tmp_path):
    BUILDERS[kind](OLD).save(tmp_path / "old.json")
    design = ps.load_design(tmp_path / "old.json")
    assert design.update(OLD).allocation.tolist() == design.allocation.tolist()
    later = design.update(NEW, rotate="25%")
    assert (type(later), later.target) == (type(design), design.target)
    assert later.stratum_of(NEW).equals(design.stratum_of(NEW))
    assert dict(later.changes)["Frame"] == "from 900 to 1,010 units"
    later.save(tmp_path / "new.json")
    sample = ps.load_design(tmp_path / "new.json").draw(NEW, rng=1)
    assert sample.equals(later.draw(NEW, rng=1))
    assert sample["weight"].sum() == pytest.approx(len(NEW))
    assert kind == "domains" or later.update(NEW, n=200).n == 200


def test_an_update_is_the_best_allocation_and_knows_what_new_cuts_save():
    design, moved = (
        ps.stratify(OLD, "turnover", strata=4, cv=0.02, id="id"),
        NEW.eval("turnover = 3 * sales"),
    )
    later, fresh = design.update(moved), ps.stratify(moved, "turnover", strata=4, cv=0.02, id="id")
    assert (
        later.n == ps.allocate(moved.assign(h=design.stratum_of(moved)), "h", "turnover", cv=0.02).n
    )
    assert dict(later.changes)["New cuts"] == f"would save {later.n - fresh.n} units"
    assert design.update(moved, recut=True).table.equals(fresh.table)
    first, second = (
        design.update(f, rotate=0.5).draw(f, rng=1) for f in (moved, dd.from_pandas(moved, 3))
    )
    assert first["id"].tolist() == second["id"].tolist()


def test_a_design_file_is_the_same_from_any_partitions(tmp_path):
    for name, frame in {"a": OLD, "b": dd.from_pandas(OLD, 7)}.items():
        ps.allocate(frame, "region", n=50, id="id").save(tmp_path / name)
    assert (tmp_path / "a").read_text() == (tmp_path / "b").read_text()


@pytest.mark.parametrize("options", [{}, {"recut": True}, {"study": "payroll"}])
def test_a_grid_is_updated_from_partitions(options):
    design, parts = BUILDERS["grid"](OLD), dd.from_pandas(NEW, 3)
    later = design.update(parts, rotate=0.25, **options)
    assert later == design.update(NEW, rotate=0.25, **options)
    assert later.draw(parts, rng=1)["id"].tolist() == later.draw(NEW, rng=1)["id"].tolist()


def test_a_released_file_is_updated_or_asks_for_its_target():
    stored = Path(__file__).parents[2] / "formats/v1"
    design, frame = (
        ps.load_design(stored / "allocated.json"),
        ps.read_frame(stored / "allocated.frame.csv"),
    )
    with (
        pytest.raises(ps.SurveyError, match="target only in words"),
        pytest.warns(ps.SurveyWarning),
    ):
        design.update(frame)
    design = BUILDERS["cuts"](OLD)
    assert replace(design, recipe=None).update(NEW).table.equals(design.update(NEW).table)
    design = replace(BUILDERS["study"](OLD), recipe=None)
    assert max(design.update(NEW, cv=0.2).cv.values()) == pytest.approx(0.2, rel=0.1)


def test_the_commands(tmp_path):
    design, files = (
        BUILDERS["rule"](OLD),
        [tmp_path / name for name in ("d.json", "f.csv", "s.csv")],
    )
    design.save(files[0])
    ps.write_sample(NEW, files[1])
    flags = "--rotate 25% --n 100 --seed 4 --reserve 10%"
    found = run_json(
        "update", *files[:2], *flags.split(), "--sample", files[2], "--save", tmp_path / "e.json"
    )
    assert found["changes"]["Sample size"] == "from 90 to 100"
    expected = design.update(NEW, rotate=0.25, n=100).draw(NEW, rng=4, reserve=0.1)
    assert ps.read_frame(files[2])["id"].tolist() == expected["id"].tolist()


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (lambda: ps.stratify(OLD, "turnover", strata=2, n=50), {"rotate": 0.2}, "row position"),
        (lambda: BUILDERS["rule"](OLD), {"rotate": 25}, "write 0.25"),
        (lambda: BUILDERS["rule"](OLD), {"strata": 5}, "Add recut=True"),
        (lambda: BUILDERS["rule"](OLD), {"rotat": 0.2}, 'Did you mean "rotate"'),
        (lambda: BUILDERS["rule"](OLD), {"by": "sales"}, "fresh.follow"),
        (lambda: BUILDERS["rule"](OLD), {"study": "sales"}, "give the result to allocate"),
        (lambda: BUILDERS["labels"](OLD), {"certain": ["F00500"]}, "none for certain units"),
        (lambda: BUILDERS["labels"](OLD), {"recut": True}, "were given to its builder"),
        (lambda: ps.pps(OLD, "turnover", n=9, id="id"), {"rotate": 0.2}, '"pareto" can be rotated'),
        (lambda: ps.audit(OLD, "turnover", materiality="5%"), {}, "has no update"),
        (
            lambda: ps.stratify(
                OLD, "turnover", strata=2, n=50, id="id", model=ps.FunctionModel(lambda x, z: x)
            ),
            {},
            "Give model= again",
        ),
    ],
)
def test_bad_input(build, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        build().update(NEW, **options)


@pytest.mark.parametrize(
    "options", [{"drift": 0.1}, {"rate": 0.1}, {"max_per_stratum": 500}, {"certain": ["F00200"]}]
)
def test_options_that_the_cuts_were_not_made_with_are_used_or_refused(options):
    design = BUILDERS["study"](OLD)
    later = design.update(NEW, **options)
    assert dict(later.changes)["New cuts"].startswith("not known")
    with pytest.raises(ps.SurveyError, match=f"cannot cut them anew with {next(iter(options))}="):
        later.update(NEW, recut=True)
    with pytest.raises(ps.SurveyError, match="take_all= cannot be combined"):
        design.update(NEW, take_all=1)


def test_assumptions_that_a_file_lacks_are_asked_for():
    options = {"cv": 0.1, "drift": 0.2, "response_rates": 0.8}
    design = ps.plan(OLD, "turnover", strata=3, id="id", **options)
    with pytest.raises(ps.SurveyError, match="Give response_rates= and drift= again"):
        replace(design, recipe=None).update(OLD, cv=0.1)
    assert replace(design, recipe=None).update(OLD, recut=True, strata=3, **options).n == design.n


def test_a_model_gives_way_to_a_column_and_a_grid_to_another_shape(tmp_path):
    design = ps.allocate(OLD, "industry", {"y": MODEL}, by="turnover", cv=0.1, id="id")
    assert (
        design.update(NEW, study="payroll").n == ps.allocate(NEW, "industry", "payroll", cv=0.1).n
    )
    BUILDERS["grid"](OLD).save(file := tmp_path / "grid.json")
    NEW.to_parquet(frame := tmp_path / "new.parquet")
    assert len(run_json("update", file, frame, "--recut", "--strata", "3x2")["table"]) == 6
