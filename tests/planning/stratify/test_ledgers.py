"""Sizes whose total is negative or zero, for an n or a budget."""

import json

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.planning.compare.savings import savings
from tests.support import brute_cuts
from tests.support.commands import run, run_json

AMOUNTS = np.round(np.random.default_rng(3).lognormal(3, 1, 120), 2)
LEDGERS = {
    "credits": -AMOUNTS,
    "mixed": np.r_[-AMOUNTS[:90], AMOUNTS[90:]],
    "balanced": np.r_[AMOUNTS, -AMOUNTS.reshape(-1, 2).sum(axis=1).round(2)],
}
TARGETS = [{"n": 24}, {"budget": 50, "costs": [1, 2.5, 2]}]


@pytest.mark.parametrize("last", [70, 113])
@pytest.mark.parametrize("target", [{"n": 8}, {"budget": 15}])
def test_the_design_is_the_best_of_all(last, target):
    x, costs = np.array([-90.0, -40, -9, -3, -1, 0, 1, 2, 5, 8, 14, last]), [1, 2.5, 2]
    options = {"costs": costs} if "budget" in target else {}
    design = ps.stratify(x, strata=3, **target, **options)
    _, least = brute_cuts.optimum(brute_cuts.frontier(x, 3, **options), **target)
    assert design.gap == 0
    assert design.variance(x) ** 0.5 / (abs(x.sum()) or 1) == pytest.approx(least)
    assert design.cv == (pytest.approx(least) if x.sum() else None)


@pytest.mark.parametrize("name", LEDGERS)
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "kozak", "allocation": "proportional"},
        {"method": "cumrootf", "allocation": "optimal"},
        {"allocation": "proportional"},
        {"model": ps.RatioModel(sigma2=9), "certain": [0]},
    ],
)
def test_a_shift_to_positive_sizes_changes_no_stratum(name, target, options):
    x = LEDGERS[name]
    design, shifted = (ps.stratify(x + by, strata=3, **target, **options) for by in (0, 1024))
    assert design.sizes.tolist() == shifted.sizes.tolist()
    assert design.allocation.tolist() == shifted.allocation.tolist()
    error = shifted.cv * (x + 1024).sum()
    assert design.cv == (None if name == "balanced" else pytest.approx(error / -x.sum()))


@pytest.mark.parametrize("allocation", ["neyman", "power"])
@pytest.mark.parametrize("how", [{}, {"method": "kozak"}, {"boundaries": [20.005, 100.005]}])
def test_a_rule_treats_credits_as_it_treats_debits(allocation, how):
    debit = ps.stratify(AMOUNTS, strata=3, n=40, allocation=allocation, **how)
    if "boundaries" in how:
        how = {"boundaries": [-100.005, -20.005]}
        assert debit.table["take_all"].tolist() == [False, False, True]
    credit = ps.stratify(-AMOUNTS, strata=3, n=40, allocation=allocation, **how)
    assert credit.allocation.tolist() == debit.allocation.tolist()[::-1]
    assert credit.cv == pytest.approx(debit.cv)


@pytest.mark.parametrize("last", [900, 9000])
def test_a_rule_takes_the_large_amounts_at_both_ends_whole(last):
    x = np.r_[-3000, -2000, -900, -AMOUNTS / 2, AMOUNTS / 2, 500, 2000, last]
    design = ps.stratify(x, boundaries=[-500, 0, 500], n=46, allocation="neyman")
    assert design.allocation.tolist() == [3, 20, 20, 3]


@pytest.mark.parametrize("method", ["optimal", "kozak", "cumrootf"])
def test_a_ledger_of_zeros(method):
    design = ps.stratify(np.zeros(20), strata=1, n=5, method=method)
    assert (design.n, design.cv) == (5, None)


def test_domains_whose_totals_cancel(tmp_path):
    books = {"debit": AMOUNTS, "credit": -AMOUNTS, "both": LEDGERS["balanced"]}
    frame = pd.concat(pd.DataFrame({"book": book, "x": x}) for book, x in books.items())
    design = ps.stratify(frame, "x", strata=3, n=dict.fromkeys(books, 20), within="book")
    alone = pytest.approx(ps.stratify(AMOUNTS, strata=3, n=20).cv)
    assert (design.cv, design.domain_cv) == (None, {"debit": alone, "credit": alone, "both": None})
    assert design.table["cv"].isna().tolist() == (design.table["domain"] == "both").tolist()
    design.save(tmp_path / "design.json")
    assert ps.load_design(tmp_path / "design.json") == design


@pytest.mark.parametrize("name", LEDGERS)
def test_methods_are_compared_by_their_standard_errors(name):
    x = LEDGERS[name]
    comparison = ps.compare(x, strata=3, n=24)
    table = comparison.table.set_index("method").dropna(subset="n")
    errors = [ps.stratify(x, strata=3, n=24, method=m).variance(x) ** 0.5 for m in table.index]
    assert table.index.tolist() == ["optimal", "cumrootf", "kozak"]
    assert table["excess"].tolist() == pytest.approx(np.divide(errors, errors[0]) - 1, abs=1e-9)
    shown = table["se"] if name == "balanced" else table["cv"] * -x.sum()
    assert shown.tolist() == pytest.approx(errors)
    assert len(json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["table"]) == 5


@pytest.mark.parametrize("name", LEDGERS)
def test_savings_are_against_the_same_standard_error(name):
    x = LEDGERS[name]
    frame = pd.DataFrame({"x": x})
    design = ps.stratify(frame, "x", strata=3, n=24)
    needed = savings(design, frame).set_index("method")["n"]
    spread, variance = len(x) * x.var(ddof=1), design.variance(frame)
    assert needed["simple random sampling"] == np.ceil(len(x) * spread / (variance + spread))
    if name != "balanced":
        assert needed["cumrootf"] == ps.stratify(-x, strata=3, cv=design.cv, method="cumrootf").n


@pytest.mark.parametrize("name", ["mixed", "balanced"])
def test_from_the_file_to_the_report(name, tmp_path):
    x, file, saved, report = LEDGERS[name], *(tmp_path / f for f in ("x.csv", "d.json", "r.html"))
    pd.DataFrame({"x": x}).to_csv(file, index=False)
    command = ("stratify", file, "--by", "x", "--strata", 3, "--n", 24)
    printed = run(*command, "--save", saved, "--report", report).stdout
    design = ps.load_design(saved)
    cv = None if name == "balanced" else pytest.approx(design.variance(x) ** 0.5 / -x.sum())
    assert run_json(*command)["cv"] == design.cv == cv
    for text in (printed, repr(design), report.read_text(encoding="utf-8")):
        assert ("none, as the total is 0" if cv is None else f"{100 * design.cv:.4g}%") in text
