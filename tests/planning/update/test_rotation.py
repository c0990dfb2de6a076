"""Rotation, `follow`, `overlap` and Pareto samples: who stays from year to year."""

from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import pysurvey as ps
from benchmarks.years import carried, frames
from tests.planning.update.cases import BUILDERS, FIRMS, MODEL, NEW, OLD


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
