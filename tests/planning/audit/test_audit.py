"""Monetary-unit samples and Stringer's bound."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, gamma

import pysurvey as ps
from benchmarks.coverage import audit_coverage
from tests.support.commands import run, run_json

LEDGER = ps.read_frame("example:ledger")
DESIGN = ps.audit(LEDGER, "amount", materiality="2%", id="invoice")
SAMPLE = DESIGN.draw(LEDGER, rng=1)


def test_with_no_errors_the_sample_just_meets_the_materiality():
    result = DESIGN.evaluate(SAMPLE.eval("true = amount"), "true")
    assert result.upper / DESIGN.interval == pytest.approx(-np.log(0.05))
    assert (result.projected, result.lower, result.is_acceptable) == (0, -result.upper, True)
    draws = (SAMPLE["stratum"] == "sampled").sum()
    assert result.upper <= 0.02 * LEDGER["amount"].abs().sum() < result.upper * draws / (draws - 1)
    assert set(LEDGER["invoice"][LEDGER["amount"].abs() >= DESIGN.interval]) == set(
        SAMPLE["invoice"][SAMPLE["stratum"] == "in full"]
    )


def test_expected_errors_get_the_textbook_sample():
    assert [
        ps.audit([1.0] * 100_000, materiality=m, expected=e).n
        for m, e in (("5%", 0), (5000, 1000), (0.05, "2%"))
    ] == [60, 93, 162]


def test_the_bounds_equal_a_separate_calculation():
    sampled, full = (SAMPLE.index[SAMPLE["stratum"] == kind] for kind in ("sampled", "in full"))
    shares = pd.Series([0.2, 1.0, -0.5, 0.6, 0.1], [*sampled[:4], full[0]]).reindex(
        SAMPLE.index, fill_value=0
    )
    result = DESIGN.evaluate(
        SAMPLE.assign(true=SAMPLE["amount"] - shares * SAMPLE["amount"].abs()), "true"
    )
    q, step, known = (
        gamma.ppf(0.95, [1, 2, 3, 4]),
        DESIGN.interval,
        0.1 * abs(SAMPLE["amount"][full[0]]),
    )
    assert result.upper == pytest.approx(step * (q[0] + np.diff(q) @ [1, 0.6, 0.2]) + known)
    assert result.lower == pytest.approx(-step * (q[0] + 0.5 * (q[1] - q[0])))
    assert result.projected == pytest.approx(1.3 * step + known)
    assert "does not rule out an overstatement" in result.conclusion


def test_credits_count_by_size_and_zeros_have_no_chance():
    ledger = pd.DataFrame(
        {"id": list("abcdefghijkl"), "x": [5, -9, 0, 300, 2, 7, -4, 8, 3, 6, 1, 0]}
    )
    with pytest.warns(
        ps.SurveyWarning, match=r'2 items have a zero balance and no chance \("c", "l"\)'
    ):
        design = ps.audit(ledger, "x", materiality=40, id="id")
    chances = design.inclusion_probabilities(ledger)
    np.testing.assert_allclose(chances, np.minimum(ledger["x"].abs() / design.interval, 1))
    counts = sum(ledger.index.isin(design.draw(ledger, rng=seed).index) for seed in range(300))
    assert (
        min(binom.cdf(counts, 300, chances).min(), binom.sf(counts - 1, 300, chances).min()) > 1e-5
    )
    assert design.draw(ledger[::-1], rng=1).sort_index().equals(design.draw(ledger, rng=1))
    assert (design.credits, design.credit_items) == (-13, 2)


def test_a_small_ledger_is_examined_in_full():
    design = ps.audit([10, 20, 30], materiality=1.5)
    result = design.evaluate(design.draw([10, 20, 30], rng=1).assign(true=[10, 19, 30]), "true")
    assert (design.n, result.upper, result.lower, result.is_acceptable) == (3, 1, 0, True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["whole", "partial"])
def test_the_bound_covers(kind):
    assert audit_coverage(LEDGER["amount"].abs(), 0.05, kind, 200) >= 0.95


def test_from_the_ledger_to_the_working_paper(tmp_path):
    design, items, paper = (tmp_path / name for name in ("d.json", "items.xlsx", "paper.html"))
    flags = "--by amount --materiality 2% --expected 0.5% --id invoice --seed 123456789012345"
    run(
        "audit",
        "example:ledger",
        *flags.split(),
        "--save",
        design,
        "--sample",
        items,
        "--report",
        paper,
    )
    sample = ps.read_frame(items)
    assert all(invoice in paper.read_text(encoding="utf-8") for invoice in sample["invoice"])
    found = run_json("evaluate", design, items, "--audited", "true", "--report", paper)
    assert len(found["errors"]) == (sample["amount"] != sample["true"]).sum() > 0
    words = [
        "123456789012345",
        "basic precision",
        "Materiality",
        "Credit balances",
        *sample["invoice"],
    ]
    assert all(word in paper.read_text(encoding="utf-8") for word in words)


def test_bad_input():
    with pytest.raises(ps.SurveyError, match="not below the materiality"):
        ps.audit(LEDGER, "amount", materiality="2%", expected="2%")
    with pytest.raises(
        ps.SurveyError, match=f'Item "{SAMPLE["invoice"].iloc[3]}" has no audited value'
    ):
        DESIGN.evaluate(
            SAMPLE.assign(true=SAMPLE["true"].mask(np.arange(len(SAMPLE)) == 3)), "true"
        )
    with pytest.raises(ps.SurveyError, match="not of this design"):
        DESIGN.evaluate(SAMPLE[1:], "true")
    with pytest.warns(ps.SurveyWarning, match="wrong by more than its book value"):
        DESIGN.evaluate(SAMPLE.assign(true=-SAMPLE["amount"]), "true")
    with pytest.warns(ps.SurveyWarning, match="holds the book values"):
        DESIGN.evaluate(SAMPLE, "amount")


@pytest.mark.parametrize("stratum", ["in full", "sampled"])
def test_an_edited_item_is_refused_by_name(stratum):
    is_it = SAMPLE.index == SAMPLE.index[SAMPLE["stratum"] == stratum][0]
    name, amounts = SAMPLE["invoice"][is_it].item(), SAMPLE["amount"]
    for edited in (amounts + 0.01, -amounts):
        with pytest.raises(ps.SurveyError, match=f'Item "{name}" is not as it was drawn'):
            DESIGN.evaluate(SAMPLE.assign(amount=amounts.mask(is_it, edited)), "true")
    with pytest.raises(ps.SurveyError, match='Item "X" is not as it was drawn'):
        DESIGN.evaluate(SAMPLE.assign(invoice=SAMPLE["invoice"].mask(is_it, "X")), "true")
    with pytest.warns(ps.SurveyWarning, match="nothing shows that these are the items"):
        DESIGN.evaluate(SAMPLE[["invoice", "amount", "true"]], "true")
    assert "Seed: not in the" in repr(DESIGN.evaluate(SAMPLE.assign(selection_seed=2), "true"))


def test_with_no_id_an_error_is_named_by_its_row_in_the_ledger():
    design = ps.audit(LEDGER, "amount", materiality="1%")
    sample = design.draw(LEDGER, rng=1)
    rows = sample.index[sample["amount"] != sample["true"]] + 1
    assert (
        design.evaluate(sample[::-1], "true").errors["item"].tolist()
        == [f"row {k}" for k in rows[::-1]]
        != []
    )


def test_the_conclusion_names_both_sides_and_what_is_already_known():
    two = SAMPLE.index[SAMPLE["stratum"] == "in full"][:2]
    errors = pd.Series([9e4, -9e4], two).reindex(SAMPLE.index, fill_value=0)
    result = DESIGN.evaluate(SAMPLE.assign(true=SAMPLE["amount"] - errors), "true")
    assert "already an overstatement and an understatement above" in result.conclusion


def test_amounts_as_auditors_type_them():
    for typed in ("50,000", "$50,000.00", "50 000", 50_000):
        assert ps.audit(LEDGER, "amount", materiality=typed).materiality == 50_000
    with pytest.raises(ps.SurveyError, match="two ways"):
        ps.audit(LEDGER, "amount", materiality="50.000")
    with pytest.warns(ps.SurveyWarning, match='For a share, write "2%"'):
        ps.audit(LEDGER, "amount", materiality=2)


def test_a_decimal_comma_holds_for_the_flags(tmp_path):
    LEDGER.to_csv(path := tmp_path / "ledger.csv", sep=";", decimal=",", index=False)
    flags = "--by amount --decimal , --materiality 50.000,5 --expected 0,5% --level 0.975"
    found = run_json("audit", path, *flags.split())
    assert (found["materiality"], found["level"]) == (50_000.5, 0.975)
    assert found["expected"] == pytest.approx(0.005 * LEDGER["amount"].abs().sum())


def test_items_of_two_draws_are_not_mixed_and_a_start_is_on_record():
    ledger = ps.read_frame("example:ledger")
    design = ps.audit(ledger, "amount", materiality="2%", id="invoice")
    first, second = design.draw(ledger, rng=1), design.draw(ledger, rng=1, start=0.5)
    other = second[~second["invoice"].isin(first["invoice"])].head(1)
    mixed = pd.concat([first.drop(first.query("stratum == 'sampled'").index[0]), other])
    with pytest.raises(ps.SurveyError, match=f'{other["invoice"].item()}" is from another draw'):
        design.evaluate(mixed, "true")
    assert "Seed: 1 with start 0.5" in str(design.evaluate(second, "true"))


def test_an_amount_with_a_currency_sign_is_no_share():
    assert ps.audit([0.01] * 1000, materiality="$0.50").materiality == 0.5


@pytest.mark.parametrize("seed", range(3))
def test_starts_half_a_turn_apart_share_no_item_under_half_an_interval(seed):
    ledger = ps.read_frame("example:ledger")
    design = ps.audit(ledger, "amount", materiality="2%", id="invoice")
    first, second = (design.draw(ledger, rng=seed, start=start) for start in (0, 0.5))
    assert first["inclusion_probability"][first.index.isin(second.index)].min() >= 0.5
