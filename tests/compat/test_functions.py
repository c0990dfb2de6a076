"""R's functions: their results beyond the recorded numbers, and what they refuse."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.compat import (
    strata_bh,
    strata_cumrootf,
    strata_geo,
    strata_LH,
    var_strata,
)
from tests.support import brute_rules

X = np.round(np.random.default_rng(3).lognormal(4, 1, 400), 1)
BAD_CONTROLS = {"maxiter": 0, "minsol": 1, "minNh": 1, "maxstep": 1, "maxstill": 0, "rep": 0}
BAD_CONTROLS |= {"idopti": "x", "trymany": "yes"}


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (strata_geo, {"CV": None}, "neither was given"),
        (strata_geo, {"n": 50}, "both were given"),
        (strata_geo, {"CV": None, "n": 50.5}, "not a whole number"),
        (strata_geo, {"CV": None, "n": 4, "certain": [1, 2]}, "Use n >= 5"),
        (strata_geo, {"CV": -0.1}, "CV=-0.1 is out of range"),
        (strata_geo, {"Ls": 1}, "Ls=1 is out of range"),
        (strata_geo, {"x": [-1, *X]}, "negative value -1"),
        (strata_geo, {"x": [np.nan, *X]}, "missing in 1 row"),
        (strata_geo, {"x": ["a", "b"]}, "not numeric"),
        (strata_geo, {"x": []}, "empty"),
        (strata_geo, {"x": "frame.csv"}, "not a vector"),
        (strata_geo, {"x": np.ones((4, 4))}, "not a vector"),
        (strata_geo, {"x": [0, *X], "certain": [1]}, "has a zero"),
        (strata_geo, {"x": [1, 1, 2, 2, 3, 3]}, "3 distinct values"),
        (strata_geo, {"certain": [0]}, "certain=0 is out of range"),
        (strata_geo, {"certain": [401]}, "certain=401 is out of range"),
        (strata_geo, {"certain": [True, False]}, "mask of 2 values"),
        (strata_geo, {"certain": np.ones(400, bool)}, "0 distinct values"),
        (strata_geo, {"alloc": (-1, 0, 0)}, "q1=-1 is out of range"),
        (strata_geo, {"alloc": {"q1": 0.5}}, "not three exponents"),
        (strata_geo, {"rh": 0}, "rh=0 is not positive"),
        (strata_geo, {"rh": 1.1}, "rh=1.1 is out of range"),
        (strata_geo, {"rh": [0.5, 0.6]}, "2 rates for Ls=3"),
        (strata_geo, {"rh": 0.5, "CV": 0.001}, "even a census"),
        (strata_geo, {"model": "cubic"}, "not known"),
        (strata_geo, {"model": "loglinear", "model_control": {"sig2": -1}}, "sig2=-1"),
        (strata_geo, {"model": "loglinear", "model_control": {"ph": [1, 1]}}, "ph has 2 rates"),
        (strata_geo, {"model": "linear", "model_control": {"gamma": -1}}, "gamma=-1"),
        (strata_geo, {"model": "linear", "model_control": [1]}, "Give a mapping"),
        (strata_cumrootf, {"nclass": 2}, "nclass=2 is out of range"),
        (strata_bh, {"bh": [50]}, "bh has 1 boundary"),
        (strata_bh, {"bh": [90, 50]}, "does not ascend"),
        (strata_bh, {"bh": [50, 90], "takeall": 3}, "takeall=3 is out of range"),
        (strata_bh, {"bh": [50, 90], "takeall": 1, "CV": None, "n": 9}, "too small"),
        (strata_bh, {"bh": [50, 90], "takenone": 2}, "not 0 or 1"),
        (strata_bh, {"bh": [50, 90], "bias_penalty": 2}, "bias_penalty=2"),
        (strata_bh, {"bh": [60, 70, 90], "takenone": 1}, "this take-none stratum"),
        (strata_LH, {"algo": "Sethi", "CV": None, "n": 50}, "needs a target CV"),
        (strata_LH, {"algo": "Sethi", "model": "random"}, "log-linear"),
        (strata_LH, {"algo": "simplex"}, "not known"),
        (strata_LH, {"initbh": [50]}, "initbh has 1 boundary"),
        (strata_LH, {"x": [1, 2, 3, 4, 5]}, "cannot fill 3 strata"),
        (strata_LH, {"x": np.repeat([1, 2, 3, 4], 4)}, "samples every stratum"),
        *(
            (strata_LH, {"algo_control": {name: value}}, f"{name}=")
            for name, value in BAD_CONTROLS.items()
        ),
    ],
)
def test_refusals(call, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        call(**{"x": X, "CV": 0.05, **options})


def test_arguments_may_be_spelled_in_several_ways():
    plain = strata_geo(X, n=40, certain=[3, 9], alloc=(0.2, 0.1, 0.4))
    mask = np.isin(np.arange(400), [2, 8])
    series = pd.Series(X, index=np.arange(400)[::-1], name="turnover")
    for certain in (mask, pd.Series(mask), [9, 3, 3], {3, 9}, np.array([3.0, 9.0])):
        other = strata_geo(series, n=40, certain=certain, alloc={"q3": 0.4, "q1": 0.2, "q2": 0.1})
        assert other.nhnonint.tolist() == plain.nhnonint.tolist()
    assert plain.certain_info == pytest.approx((2, X[mask].mean()))
    assert plain.stratumID.value_counts().to_dict() == {
        **dict(enumerate(plain.Nh, 1)),
        "certain": 2,
    }
    assert (np.asarray(plain.stratumID == "certain") == mask).all()


def test_unknown_parameters_are_ignored_with_a_warning():
    with pytest.warns(ps.SurveyWarning, match='"epsilon", which is ignored'):
        result = strata_geo(X, n=40, model="linear", model_control={"epsilon": 0.5})
    assert pytest.approx(strata_geo(X, n=40).CV) == result.CV


@pytest.mark.parametrize(("units", "first"), [(27, 1), (45, 0)])
def test_a_stratum_of_equal_sizes_gets_what_r_gives_it(units, first, recwarn):
    """R's rounding error leaves 27 ones a variance of 7e-16, and 45 ones none."""
    assert strata_bh([1] * units + [*range(2, 50)], [2], Ls=2, n=20).nh.tolist() == [
        first,
        20 - first,
    ]
    assert len(recwarn) == 1 - first


def test_a_large_offset_costs_no_digits():
    x = np.repeat(np.arange(1.0, 31), 27)
    shifted = strata_bh(x + 1e9, [1e9 + 9, 1e9 + 21], n=40)
    np.testing.assert_allclose(shifted.varh, brute_rules.moments(x, [9, 21], 0)[2], rtol=1e-9)


def test_an_empty_stratum_is_a_warning_and_costs_the_others_nothing():
    with pytest.warns(ps.SurveyWarning, match="Stratum 2 is empty"):
        result = strata_bh(X, [60, 60], CV=0.05)
    assert result.nh[[0, 2]].tolist() == strata_bh(X, [60], CV=0.05, Ls=2).nh.tolist()


def test_sethi_without_convergence_cannot_be_taken_for_a_result():
    with pytest.warns(ps.SurveyWarning, match="did not converge"):
        result = strata_LH(X, CV=0.02, algo="Sethi", algo_control={"maxiter": 2})
    assert (result.converge, result.niter) == (False, 2)
    assert repr(result).startswith("NOT CONVERGED")
    assert result.iter_detail["iter"].tolist() == [0, 1, 2, 0, 1, 2]  # Again, with a take-all.
    with pytest.raises(ps.SurveyError, match="no design"):
        result.to_design()


@pytest.mark.parametrize("idopti", ["nh", "nhnonint"])
def test_the_tables_of_kozak_follow_its_walks(idopti):
    control = {"rep": 2, "maxstep": 7, "minNh": 30, "idopti": idopti}
    result = strata_LH(X, CV=0.03, algo_control=control)
    runs, moves, criterion = result.run_detail, result.iter_detail, f"opti_{idopti}"
    assert runs["ibh_type"].tolist() == ["cumrootf"] * 2 + ["geo"] * 2 + ["robust"] * 2
    assert result.opti_criteria == pytest.approx(runs[criterion].min())
    assert (runs.loc[result.run_min - 1, ["b1", "b2"]] == result.bh).all(axis=None)
    assert (moves.groupby("run")[criterion].diff().dropna() <= 0).all()
    assert moves["step"].abs().max() == 7
    assert (runs["niter"] - moves.groupby("run")["iter"].max().to_numpy() == 70).all()
    assert result.Nh.min() >= 30
    assert result.sol_detail is None


def test_one_start_is_used_if_asked():
    starts = strata_LH(X, n=50, algo_control={"trymany": False}).run_detail["ibh_type"]
    assert set(starts) == {"cumrootf"}
    assert set(strata_LH(X, n=50, initbh=[50, 99], takenone=1).run_detail["ibh_type"]) == {"initbh"}


def test_enumeration_lists_every_admissible_set():
    x = np.unique(X[:16])
    result = strata_LH(x, CV=0.05, alloc=(0.5, 0, 0))
    table = result.sol_detail
    assert (result.nsol, len(table)) == (105, len(list(brute_rules.all_boundaries(x, 3))))
    for row in table.iloc[::9].itertuples():
        other = strata_bh(x, [row.b1, row.b2], CV=0.05, alloc=(0.5, 0, 0))
        assert [row.N3, row.n1, row.opti_nh, row.takeall] == [
            other.Nh[2],
            other.nh[0],
            other.n,
            other.takeall,
        ]
    assert table.loc[result.sol_min[0] - 1, ["b1", "b2"]].tolist() == result.bh.tolist()
    assert result.n == table["opti_nh"].min()
    assert result.converge is None


def test_var_strata_is_right_with_certain_and_take_none_units():
    """Here R's own function misplaces the units, so the check is the design's exact variance."""
    strata = strata_bh(X, [8, 60, 150], CV=0.04, takenone=1, bias_penalty=0.5, certain=[5, 100])
    assert pytest.approx(strata.RRMSE) == var_strata(strata).RRMSE
    y, codes = np.sqrt(X), strata.stratumID.codes
    result = var_strata(strata, y)
    spread = sum(
        size * y[codes == h].var() * (size / sample - 1)
        for h, (size, sample) in enumerate(zip(strata.Nh, strata.nh, strict=True))
        if sample
    )
    bias = 0.5 * y[codes == 0].sum()
    assert pytest.approx(np.sqrt(spread + bias**2) / y.sum()) == result.RRMSE
    assert result.propbiasMSE == pytest.approx(bias**2 / (spread + bias**2))
    assert f"n = {strata.n} (2 certain)" in repr(result)


def test_var_strata_refuses_and_warns():
    strata = strata_geo(X, n=40)
    with pytest.raises(ps.SurveyError, match="3 values for 400 units"):
        var_strata(strata, [1, 2, 3])
    with pytest.raises(ps.SurveyError, match="Give the result of"):
        var_strata({"nh": [1]})
    with pytest.warns(ps.SurveyWarning, match="only to strata with a target CV"):
        assert var_strata(strata, rh=0.5, rh_postcorr=True).n == 40


def test_strata_become_a_design_on_the_frame():
    frame = pd.DataFrame({"id": [f"u{i}" for i in range(400)], "size": X})
    strata = strata_LH(X, CV=0.05, takenone=1, certain=[7], rh=0.9, model="loglinear")
    design = strata.to_design(frame, "size", id="id")
    assert design.allocation.tolist() == [*strata.nh, 1]
    assert design.cv == pytest.approx(strata.RRMSE)
    assert "u6" in design.draw(frame, rng=1)["id"].tolist()
    with pytest.raises(ps.SurveyError, match="Give the same frame"):
        strata.to_design(frame.assign(size=X * 1.1), "size")
