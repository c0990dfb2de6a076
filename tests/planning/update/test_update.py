"""`update`, rotation, `overlap` and Pareto samples, over the years."""

import warnings
from dataclasses import replace
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import pysurvey as ps
from benchmarks.years import carried, frames
from tests.support.commands import run_json

FIRMS = ps.read_frame("example:firms")
OLD, NEW = FIRMS.head(900), FIRMS.iloc[90:1100].assign(turnover=FIRMS["sales"])
MODEL = ps.LogLinearModel(beta=0.9, sigma2=0.05)
BUILDERS = {
    "cuts": lambda f: ps.stratify(
        f, "turnover", strata=3, cv=0.05, model=MODEL, costs=[1, 2, 3], id="id"
    ),
    "rule": lambda f: ps.stratify(f, "turnover", strata=3, n=90, method="cumrootf", id="id"),
    "domains": lambda f: ps.stratify(f, "turnover", within="region", strata=2, cv=0.1, id="id"),
    "study": lambda f: ps.stratify(
        f, "turnover", study=["sales", "payroll"], strata=2, cv=0.1, id="id"
    ),
    "grid": lambda f: ps.stratify_grid(
        f, "turnover", "employees", strata=(2, 2), cv=0.1, study="sales", id="id"
    ),
    "labels": lambda f: ps.allocate(
        f, ["region", "industry"], margin=0.05, response_rates=0.9, min_per_stratum=3, id="id"
    ),
    "plan": lambda f: ps.plan(
        f,
        "turnover",
        within="region",
        strata=2,
        study={"y": MODEL},
        cv=0.1,
        costs=[1, 2, 3, 4, 5],
        id="id",
    ),
    "groups": lambda f: ps.plan(
        f, ["region", "industry"], shape="groups", strata=2, study="sales", n=80, drift=0.1, id="id"
    ),
}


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


@pytest.mark.parametrize("method", ["strata", "pareto"])
def test_frequencies_fit_the_probabilities_in_ten_years(method):
    years, draws = frames(120, 10), 150
    first = ps.stratify(years[0], "x", strata=3, n=30, id="id")
    first = first if method == "strata" else ps.pps(years[0], "x", n=30, method="pareto", id="id")
    for design, frame in zip(carried(first, years[1:], 0.3), years, strict=True):
        counts = sum(frame.index.isin(design.draw(frame, rng=seed).index) for seed in range(draws))
        chances, is_new = design.inclusion_probabilities(frame).clip(0, 1), frame["id"] >= 120
        assert (
            min(binom.cdf(counts, draws, chances).min(), binom.sf(counts - 1, draws, chances).min())
            > 1e-6
        )
        expected = draws * chances[is_new].sum()
        assert abs(counts[is_new].sum() - expected) <= 4 * expected**0.5


def test_a_quarter_of_each_take_some_stratum_is_replaced():
    design = ps.stratify(FIRMS.head(3000), "turnover", strata=4, cv=0.02, id="id")
    later, frame = design.update(FIRMS.head(3000), rotate=0.25), FIRMS.head(3000)
    tables = [ps.overlap(design.draw(frame, rng=s), later.draw(frame, rng=s)) for s in range(100)]
    is_all = design.allocation == design.sizes
    assert is_all.tolist() == [False, False, False, True]
    kept = np.mean([table["kept"].to_numpy(float) for table in tables], axis=0)
    np.testing.assert_allclose(kept, design.allocation * np.where(is_all, 1, 0.75), atol=1)


def test_a_fresh_design_takes_over_the_starts():
    frame = FIRMS.head(3000)
    design = carried(ps.stratify(frame, "turnover", strata=3, n=200, id="id"), [frame] * 3, 0.5)[-1]
    fresh = ps.stratify(frame, "turnover", strata=3, n=210, model=MODEL, id="id")
    sample = design.draw(frame, rng=1)
    plain, following = (
        ps.overlap(sample, d.draw(frame, rng=1))["kept"].sum()
        for d in (fresh, fresh.follow(design, frame))
    )
    assert plain < 100 < 150 < following


def test_overlap_counts_by_stratum():
    first = pd.DataFrame({"id": ["01", "02", "03", "04"], "stratum": ["a", "a", "a", "b"]})
    second = pd.DataFrame({"id": ["01", "04", "07"], "stratum": ["b", "b", "c"]})
    table = ps.overlap(first, second, frame={"id": ["01", "02", "04", "07"]})
    assert list(table) == ["stratum", "earlier", "kept", "rotated_out", "gone", "later", "new"]
    assert table.to_numpy().tolist() == [
        ["a", 3, 1, 1, 1, 0, 0],
        ["b", 1, 1, 0, 0, 2, 0],
        ["c", 0, 0, 0, 0, 1, 1],
    ]
    assert ps.overlap(first, second)["gone"].isna().all()
    with pytest.warns(ps.SurveyWarning, match='another form .* "01" and "1"'):
        assert ps.overlap(first, second.assign(id=[1, 4, 7]))["kept"].sum() == 2
    with pytest.warns(ps.SurveyWarning, match="another form"):
        again = ps.overlap(
            first.assign(id=[1, 2, 3, 4]), second, frame={"id": ["01", "02", "04", "07"]}
        )
    assert again.equals(table)
    assert ps.overlap(first, second, frame={"id": [1, 2, 4, 7]}).equals(table)
    with pytest.raises(ps.SurveyError, match='lacks "07" of the later sample'):
        ps.overlap(first, second, frame=first)
    with pytest.warns(ps.SurveyWarning, match="no id in common"):
        ps.overlap(first, second.assign(id=list("xyz")))


def test_a_pareto_sample_is_topped_up_and_rotated():
    small, large = (ps.pps(OLD, "turnover", n=n, method="pareto", id="id") for n in (100, 130))
    assert "approximate" in repr(small)
    later = small.update(OLD, rotate=0.25)
    samples = [[d.draw(OLD, rng=seed) for d in (small, large, later)] for seed in range(30)]
    assert np.mean([a["id"].isin(b["id"]).mean() for a, b, _ in samples]) > 0.995
    kept = [a["id"][a["inclusion_probability"] < 0.7].isin(c["id"]).mean() for a, _, c in samples]
    assert np.mean(kept) == pytest.approx(0.75, abs=0.03)
    assert small.estimate(samples[0][0], "sales").variance_type == "approximate"


def test_what_comes_and_goes_is_named():
    design = ps.stratify(
        OLD,
        "turnover",
        boundaries=[100, 101.5, 5000],
        costs=[1, 2, 3, 4],
        cv=0.05,
        certain=["F00001", "F00500"],
        id="id",
    )
    with pytest.warns(ps.SurveyWarning) as cautions:
        later = design.update(NEW.query("not 100 <= turnover < 101.5"), rotate=0.2)
    assert [
        '"F00001" is no longer' in str(cautions[0].message),
        'left in stratum "2"' in str(cautions[1].message),
    ] == [True, True]
    assert (later.certain, later.boundaries.tolist()) == (("F00500",), [100, 5000])
    moved = NEW.assign(region=NEW["region"].replace("North", "Arctic"))
    with pytest.warns(ps.SurveyWarning, match='left in "North"'):
        later = ps.allocate(OLD, "region", rate=0.1, id="id").update(moved, rotate=0.2)
    assert dict(later.changes)["New strata"] == '"Arctic"'
    design = BUILDERS["domains"](OLD)
    with pytest.raises(ps.SurveyError, match=r'"Arctic" is new.*recut=True'):
        design.update(moved)
    alone = NEW.assign(region=NEW["region"].mask(NEW["id"] == "F00500", "Arctic"))
    with pytest.warns(ps.SurveyWarning, match='"Arctic".*taken whole'):
        later = design.update(alone, recut=True, rotate=0.2, strata=3)
    assert later.table.iloc[0][["domain", "size", "allocation"]].tolist() == ["Arctic", 1, 1]
    assert len(later.table) == 1 + 5 * 3


REGIONS = sorted(set(FIRMS["region"]))
BY_REGION = dict(zip(REGIONS, [0.2, 0.15, 0.2, 0.15, 0.2], strict=True))
LIMITS = {
    "cv": 0.1,
    "domains": "region",
    "domain_cv": BY_REGION,
    "costs": [1, 2, 3, 4, 5],
    "id": "id",
}


@pytest.mark.parametrize(
    "build",
    [
        lambda f: ps.allocate(f, "region", "sales", take_all=["North"], **LIMITS),
        lambda f: ps.plan(f, "turnover", within="region", strata=2, **LIMITS),
        lambda f: ps.stratify(f, "turnover", within="region", strata=2, cv=BY_REGION, id="id"),
        lambda f: ps.pps(
            f,
            "turnover",
            within="region",
            per_stratum=dict.fromkeys(REGIONS, 5),
            method="pareto",
            id="id",
        ),
    ],
)
def test_a_region_that_is_gone_is_named_and_its_options_are_let_go(build):
    rest = NEW[NEW["region"] != "North"]
    with pytest.warns(ps.SurveyWarning, match='(left in|limit on|holds for) "North"'):
        later = build(OLD).update(rest, rotate=0.2)
    assert 'No unit of the frame is left in "North".' in later.warnings
    assert "not known" not in dict(later.changes).get("New cuts", "")
    assert set(later.draw(rest, rng=1)["region"]) == set(rest["region"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*left in")
        assert later.update(rest).n == later.n


def test_a_complete_stratum_that_empties_does_not_make_a_census_of_the_next():
    design = ps.stratify(OLD, "turnover", strata=3, cv=0.05, take_all=1, costs=[1, 2, 3], id="id")
    rest = NEW[NEW["turnover"] < design.boundaries[-1]]
    with pytest.warns(ps.SurveyWarning, match='left in stratum "3"|from 1 to 0'):
        later = design.update(rest)
    plain = ps.stratify(rest, "turnover", boundaries=design.boundaries[:1], cv=0.05, costs=[1, 2])
    assert later.n == plain.n == later.update(rest).n
    assert len(later.update(NEW, recut=True).sizes) == 2


@pytest.mark.parametrize(
    "build",
    [
        lambda **more: ps.stratify(OLD, "turnover", within="region", strata=2, cv=0.1, **more),
        lambda **more: ps.plan(OLD, "turnover", within="region", strata=2, cv=0.1, **more),
        lambda **more: ps.plan(
            OLD,
            ["turnover", "industry"],
            within="region",
            strata=2,
            cv=0.1,
            drift=0.2,
            time_limit=0.2,
            **more,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:time_limit")
def test_certain_units_stay_certain_in_another_cell_and_can_be_added(build):
    design, is_it = build(certain=["F00500"], id="id"), NEW["id"] == "F00500"
    other = next(each for each in REGIONS if each != NEW["region"][is_it].item())
    moved = NEW.assign(region=NEW["region"].mask(is_it, other))
    later = design.update(moved, rotate=0.2)
    assert later.stratum_of(moved[is_it]).item() == f"{other} | certain"
    both = moved[moved["id"].isin(["F00500", "F01000"])]
    later = design.update(moved, certain=both["id"].tolist())
    assert later.inclusion_probabilities(both).tolist() == [1, 1]
    assert later.update(moved).inclusion_probabilities(both).tolist() == [1, 1]


def test_allocating_on_a_rotated_design_keeps_its_starts():
    later = BUILDERS["rule"](OLD).update(NEW, rotate=0.5)
    again = ps.allocate(NEW, later, "payroll", per_stratum=later.allocation.tolist())
    assert again.draw(NEW, rng=1)["id"].equals(later.draw(NEW, rng=1)["id"])


@pytest.mark.parametrize(
    ("ids", "message"),
    [(lambda ids: ids.astype(int), "began with 0"), (lambda ids: ids + "0", "Of 32 ids .* has 0")],
)
@pytest.mark.parametrize("form", [pd.DataFrame, lambda f: dd.from_pandas(f, 3)])
def test_ids_of_another_form_are_reported(ids, message, form):
    frame = OLD.assign(id=OLD["id"].str[1:])
    design = ps.allocate(form(frame), "region", n=50, id="id").update(form(frame))
    with pytest.warns(ps.SurveyWarning, match=message):
        design.update(form(frame.assign(id=ids(frame["id"]))))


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


def test_a_pps_stratum_that_has_shrunk_is_taken_whole_until_it_grows():
    design = ps.pps(OLD, "turnover", within="region", n=5, method="pareto", id="id")
    shrunk = OLD[(OLD["region"] != "North") | (OLD.groupby("region").cumcount() < 3)]
    with pytest.warns(ps.SurveyWarning, match='"North" has fewer units than its sample size'):
        later = design.update(shrunk, rotate=0.25)
    assert later.draw(shrunk, rng=1).query("region == 'North'")["weight"].tolist() == [1, 1, 1]
    assert (later.n, later.update(OLD).n) == (23, 25)
    with pytest.raises(ps.SurveyError, match="more than the 3 units"):
        design.update(shrunk, per_stratum=4)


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


@pytest.mark.parametrize("kind", ["labels", "domains", "plan"])
@pytest.mark.filterwarnings("ignore:No unit of the frame is left")
def test_a_renamed_region_keeps_its_panel(kind):
    first = (
        BUILDERS[kind](OLD)
        if kind == "domains"
        else ps.allocate(OLD, "region", per_stratum=20, id="id")
    )
    first = (
        ps.plan(OLD, "turnover", within="region", strata=2, n=150, id="id")
        if kind == "plan"
        else first
    )
    design = carried(first, [OLD] * 4, 0.25)[-1]
    renamed = OLD.assign(region=OLD["region"].replace("North", "Arctic"))
    later = design.update(renamed, recut=kind != "labels")
    assert later.draw(renamed, rng=1)["id"].equals(design.draw(OLD, rng=1)["id"])
    fresh = ps.stratify(renamed, "turnover", strata=2, n=99, id="id").follow(design, renamed)
    assert set(fresh.starts) <= set(design.starts)


def test_a_limit_on_a_renamed_domain_is_not_dropped_in_silence():
    design = ps.allocate(
        OLD, "industry", "sales", cv=0.2, domains="region", domain_cv={"North": 0.1}, id="id"
    )
    renamed = OLD.assign(region=OLD["region"].replace("North", "Arctic"))
    with pytest.warns(ps.SurveyWarning, match='limit on "North" is dropped'):
        assert design.update(renamed).n < design.n
    assert design.update(renamed, domain_cv={"Arctic": 0.1}).n == design.n


def test_certain_units_outlast_lost_zeros_and_join_an_allocation():
    frame = OLD.assign(id=OLD["id"].str[1:])
    design = ps.stratify(frame, "turnover", strata=2, n=50, certain=["00025"], id="id")
    with pytest.warns(ps.SurveyWarning, match='began with 0|"00025" is taken to be "25"'):
        assert design.update(frame.assign(id=frame["id"].astype(int))).certain == (25,)
    later = ps.allocate(frame, design, "sales", n=60).update(frame, certain=["00007", "00008"])
    assert later.inclusion_probabilities(frame[6:8]).tolist() == [1, 1]


@pytest.mark.parametrize("method", ["controlled", "uniform"])
@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
def test_a_two_way_design_keeps_its_bounds_and_rotates(method, tmp_path):
    old, new = (f.assign(large=f["employees"] > 5) for f in (OLD, NEW))
    options = {"n": 20, "rows": (2, 6), "columns": {True: (8, 12), False: (8, 12)}, "id": "id"}
    design = ps.two_way(old, "region", "large", method=method, **options)
    fresh = ps.two_way(new, "region", "large", method=method, **options)
    assert design.update(new).table.equals(fresh.table)
    design.update(old, rotate=0.25).save(tmp_path / "later.json")
    later = ps.load_design(tmp_path / "later.json")
    kept = [
        design.draw(old, rng=s)["id"].isin(later.draw(old, rng=s)["id"]).mean() for s in range(80)
    ]
    assert np.mean(kept) == pytest.approx({"controlled": 0.77, "uniform": 0.8}[method], abs=0.04)
    with pytest.raises(ps.SurveyError, match="columns= has a value for each"):
        design.update(new.assign(large=new["large"].map({True: "L", False: "S"})))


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


def test_following_a_rotated_design_keeps_the_most_that_a_start_can():
    frame = FIRMS.head(4000)
    design = ps.stratify(frame, "turnover", strata=4, cv=0.03, id="id").update(frame, rotate=0.25)
    simple = ps.allocate(frame, [], n=200, id="id")

    def kept(later):
        ids = [[each.draw(frame, rng=s)["id"] for each in (design, later)] for s in range(15)]
        return np.mean([old.isin(new).sum() for old, new in ids])

    best = max(kept(replace(simple, starts=design.starts[[h]])) for h in range(4))
    assert kept(simple.follow(design, frame)) >= 0.95 * best > 5 * design.n * 200 / 4000


def test_what_would_lose_the_overlap_is_reported(tmp_path):
    design, frame = BUILDERS["rule"](OLD), NEW.assign(id=NEW["id"].str.lower())
    with pytest.warns(ps.SurveyWarning, match="this one has 0"):
        BUILDERS["cuts"](frame).follow(design, frame)
    with pytest.warns(ps.SurveyWarning, match="With no seed"):
        design.update(NEW).draw(NEW)
    for name, each, first in ("a.csv", OLD, 0), ("b.csv", NEW, 80):
        sample = design.update(each).draw(each, rng=1).rename(columns={"id": "firm"})
        ps.write_sample(sample.assign(id=first + np.arange(90)), tmp_path / name)
    with pytest.warns(ps.SurveyWarning, match='By "firm" they share'):
        ps.overlap(tmp_path / "a.csv", tmp_path / "b.csv")


@pytest.mark.filterwarnings("ignore:No unit of the frame")
def test_a_renamed_label_is_named_where_it_was_complete_or_in_a_group():
    renamed = OLD.replace({"region": {"North": "Nord"}})
    with pytest.warns(ps.SurveyWarning, match='take_all= no longer holds for "North"'):
        ps.allocate(OLD, "region", n=300, take_all=["North"], id="id").update(renamed)
    with pytest.raises(ps.SurveyError, match=r'"Nord" of "region" is new. Pass recut=True'):
        BUILDERS["groups"](OLD).update(renamed)


def test_a_model_gives_way_to_a_column_and_a_grid_to_another_shape(tmp_path):
    design = ps.allocate(OLD, "industry", {"y": MODEL}, by="turnover", cv=0.1, id="id")
    assert (
        design.update(NEW, study="payroll").n == ps.allocate(NEW, "industry", "payroll", cv=0.1).n
    )
    BUILDERS["grid"](OLD).save(file := tmp_path / "grid.json")
    NEW.to_parquet(frame := tmp_path / "new.parquet")
    assert len(run_json("update", file, frame, "--recut", "--strata", "3x2")["table"]) == 6
