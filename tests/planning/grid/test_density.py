import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import pysurvey as ps
from tests.support.densities import arguments
from tests.support.reference import cases

NORMAL, UNIFORM = stats.norm(), stats.uniform(1, 1)
SUM = ps.LinearModel(slopes=(1, 1))
THESIS = {"x": UNIFORM, "z": stats.expon(1), "ranges": ((1, 2), (1, 6)), "strata": (2, 3)}
EMPTY = "ignore:The .* strata empty:pysurvey.SurveyWarning"


def thesis(noise=0.0, noise_powers=(0, 0), **options):
    model = ps.LinearModel(slopes=(0.56, 0.72), noise=noise, noise_powers=noise_powers)
    return ps.density_boundaries(**{**THESIS, "model": model, **options})


@pytest.mark.filterwarnings(EMPTY)
@pytest.mark.parametrize("case", cases("two_variable_optima.jsonl"), ids=lambda c: c and c["table"])
def test_reference_optima(case):
    found, best, printed = (
        ps.density_boundaries(**arguments(case)),
        case["optimum"],
        case["printed"],
    )
    assert found.objective == pytest.approx(best["objective"], rel=1e-7)
    np.testing.assert_allclose(np.concatenate(found.boundaries), best["x"] + best["z"], atol=1e-4)
    assert bool(found.empty) == case["degenerate"]
    at = ps.density_boundaries(**arguments(case), boundaries=(printed["x"], printed["z"]))
    assert at.objective == pytest.approx(printed["objective"], rel=1e-7)


def test_the_tables_that_hold_are_reproduced_with_twenty_classes():
    x, z = thesis(0.0432 * 0.0334, method="d2", classes=20).boundaries
    np.testing.assert_allclose([*x, *z], [1.5, 1.94743, 3.33684], atol=1e-4, rtol=0)
    model = ps.LinearModel(slopes=(0.56, 0.762))
    x, z = ps.density_boundaries(
        stats.triang(0, 1, 3), UNIFORM, strata=(3, 2), model=model, method="d4", classes=20
    ).boundaries
    np.testing.assert_allclose([*x, *z], [1.7880, 2.6870, 1.5], atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("method", "power"), [("d1", 1 / 3), ("d2", 1 / 3), ("d3", 1 / 3), ("d4", 1 / 3), ("d", 1)]
)
def test_exact_rules_on_the_whole_exponential(method, power):
    """A power of that density is exponential too."""
    found = thesis(0.5, method=method, ranges=None, strata=(2, 4))
    expected = stats.expon(1, 1 / power).ppf([0.25, 0.5, 0.75])
    np.testing.assert_allclose(found.boundaries[1], expected, rtol=1e-6)


def test_d1_integrates_before_it_takes_the_root():
    def density(x, z):
        return x + z**2

    def cumulated(x):
        def weighted(z):
            noise = 0.3 * x * z
            return ((0.3 * z) ** 2 + 4 * noise * (2 * x * z) ** 2) / noise**1.5 * density(x, z)

        return integrate.quad(weighted, 1, 3)[0] ** (1 / 3)

    half = integrate.quad(cumulated, 1, 4)[0] / 2
    expected = optimize.brentq(lambda cut: integrate.quad(cumulated, 1, cut)[0] - half, 1, 4)
    options = {
        "joint": density,
        "ranges": ((1, 4), (1, 3)),
        "strata": (2, 1),
        "model": ps.FunctionModel(lambda x, z: x**2 * z, noise=0.3, noise_powers=(1, 1)),
    }
    assert ps.density_boundaries(method="d1", **options).boundaries[0] == pytest.approx([expected])
    assert abs(ps.density_boundaries(method="d2", **options).boundaries[0][0] - expected) > 1e-4


@pytest.mark.parametrize("normal", [NORMAL, stats.norm, stats.norm(1e7, 1)])
def test_one_variable_gives_the_least_squares_quantiser_of_the_normal(normal):
    found = ps.density_boundaries(normal, strata=4, allocation="proportional")
    cut = found.boundaries[2] - normal.mean()
    means = stats.truncnorm([0, cut], [cut, np.inf]).mean()
    assert cut == pytest.approx(means.mean(), abs=1e-5)
    assert found.objective == pytest.approx(0.1174818, abs=1e-6)
    assert found.weights.shape == (4,)
    assert list(found.table.columns[:4]) == ["stratum", "x_lower", "x_upper", "probability"]


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="this SciPy has no newer distributions")
def test_the_newer_distributions_of_scipy():
    newer, older = (ps.density_boundaries(each, strata=3) for each in (stats.Normal(), NORMAL))
    assert newer.objective == pytest.approx(older.objective)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.gamma(0.2),
        stats.beta(0.5, 0.5),
        stats.lognorm(1.5),
        stats.pareto(2.8),
        stats.laplace(),
        stats.triang(0.3),
        stats.norm(0, 1e-9),
    ],
    ids=lambda each: each.dist.name,
)
def test_one_stratum_has_the_variance_of_an_awkward_distribution(distribution):
    found = ps.density_boundaries(distribution, strata=1)
    assert found.objective == pytest.approx(distribution.var(), rel=1e-6, abs=0)


@pytest.mark.parametrize("limits", [(10, 12), (-12, -10), (-1000, 1000), (0, None), (-np.inf, 1)])
def test_ranges_in_a_far_tail_or_far_too_wide(limits):
    expected = stats.truncnorm(limits[0], np.inf if limits[1] is None else limits[1]).var()
    found = ps.density_boundaries(NORMAL, strata=1, ranges=limits)
    assert found.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings(EMPTY)
@pytest.mark.parametrize(
    ("x", "z", "rho", "allocation"),
    [
        (NORMAL, NORMAL, 0.65, "neyman"),
        (stats.uniform(0, 3), stats.expon(), -0.5, "equal"),
        (stats.lognorm(1), stats.gamma(2), 0.9, "proportional"),
    ],
)
def test_dependent_cases_agree_with_a_simulation(x, z, rho, allocation):
    model = ps.FunctionModel(lambda x, z: x + np.sqrt(z), noise=0.02, noise_powers=(1, 1))
    options = {"ranges": ((0, 6), (0, 4)), "correlation": rho, "allocation": allocation}
    found = ps.density_boundaries(x, z, strata=(3, 3), model=model, **options)
    first, second, error = np.random.default_rng(5).normal(size=(3, 400_000))
    xs, zs = x.ppf(NORMAL.cdf(first)), z.ppf(NORMAL.cdf(rho * first + (1 - rho**2) ** 0.5 * second))
    kept = (xs > 0) & (xs < 6) & (zs > 0) & (zs < 4)
    xs, zs = xs[kept], zs[kept]
    y = xs + np.sqrt(zs) + np.sqrt(0.02 * xs * zs) * error[kept]
    cells = 3 * np.digitize(xs, found.boundaries[0]) + np.digitize(zs, found.boundaries[1])
    weights = np.bincount(cells, minlength=9) / len(y)
    variances = np.array([y[cells == cell].var() if weights[cell] else 0 for cell in range(9)])
    simulated = {
        "neyman": (weights @ np.sqrt(variances)) ** 2,
        "equal": 9 * weights**2 @ variances,
        "proportional": weights @ variances,
    }
    np.testing.assert_allclose(found.weights.ravel(), weights, atol=0.004)
    assert found.objective == pytest.approx(simulated[allocation], rel=0.015)


def test_a_copula_of_normals_is_the_bivariate_normal():
    model = ps.LinearModel(slopes=(0.65, 0.57), noise=0.0214)
    options = {"ranges": ((0, 6), (0, 4)), "strata": (4, 4), "model": model}
    joint = stats.multivariate_normal([0, 0], [[1, 0.65], [0.65, 1]])
    copula = ps.density_boundaries(NORMAL, NORMAL, correlation=0.65, **options)
    assert ps.density_boundaries(joint=joint, **options).objective == pytest.approx(
        copula.objective
    )
    assert copula.objective == pytest.approx(0.04872, abs=5e-6)


def test_the_optimum_of_a_rugged_objective_is_that_of_differential_evolution():
    """Uniform variables and a linear model have closed moments; uneven costs make local optima."""
    costs = np.array([[1, 9, 2], [7, 1, 5], [2, 8, 1.5]])

    def objective(cuts):
        a, b = (np.diff([0, *sorted(part), 1]) for part in (cuts[:2], cuts[2:]))
        return (np.outer(a, b) * np.sqrt(np.add.outer(a**2, b**2) / 12 * costs)).sum() ** 2

    unit = stats.uniform()
    found = ps.density_boundaries(unit, unit, strata=(3, 3), model=SUM, costs=costs)
    assert found.objective == pytest.approx(objective(np.concatenate(found.boundaries)))
    evolved = optimize.differential_evolution(objective, [(0, 1)] * 4, seed=1, tol=1e-6)
    assert found.objective <= evolved.fun * (1 + 1e-7)
    np.testing.assert_allclose(found.shares.sum(), 1)
    ratios = found.shares / (found.weights * np.sqrt(found.variances / costs))
    np.testing.assert_allclose(ratios, ratios[0, 0])


def test_equal_and_general_differ_by_the_number_of_cells():
    equal, general = thesis(allocation="equal"), thesis(allocation="general")
    assert equal.objective == pytest.approx(6 * general.objective)
    np.testing.assert_allclose(equal.shares, 1 / 6)


def test_a_function_of_numbers_only():
    model = ps.FunctionModel(lambda x, z: math.log(x) if x > 0 else 0, noise=lambda x, z: 0.25)
    found = ps.density_boundaries(stats.lognorm(1), strata=1, model=model)
    assert found.objective == pytest.approx(1.25)


def test_an_optimum_with_empty_strata_says_so():
    model = ps.LinearModel(slopes=(0.07, 0.73))
    with pytest.warns(ps.SurveyWarning, match="optimum leaves 3 of its 6 strata empty"):
        found = thesis(model=model, costs=[[2, 3, 4], [5, 6, 7]])
    assert found.empty == ((2, 1), (2, 2), (2, 3))
    assert found.shares[1].sum() == 0


def test_a_variable_that_does_not_matter_leaves_no_stratum_empty():
    assert thesis(model=ps.LinearModel(slopes=(0, 1))).empty == ()


def test_an_unresolved_jump_is_reported():
    options = {"ranges": ((0, 1), (0, 1)), "model": SUM, "boundaries": ([0.3], [0.6])}
    with pytest.warns(ps.SurveyWarning, match="accurate only to about"):
        found = ps.density_boundaries(joint=lambda x, z: x < z, **options)
    assert found.weights[0, 1] == pytest.approx(0.24, abs=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": ((3, 4), (1, 6))}, "density of x has no mass on its range"),
        ({"z": NORMAL, "ranges": (None, (50, 60))}, "density of z has no mass on its range"),
        ({"x": None, "z": None, "joint": lambda x, z: 0}, "joint density has no mass"),
        ({"x": None, "z": None, "joint": lambda x, z: x - z}, "joint density is negative"),
        ({"x": None, "z": None, "joint": np.hypot, "ranges": None}, "needs finite ranges"),
        ({"joint": np.hypot}, "Drop x, z and correlation"),
        ({"noise": -1}, "noise=-1 is negative"),
        ({"noise": lambda x, z: 3 - z}, "eta is negative"),
        ({"model": ps.FunctionModel(lambda x, z: np.log(z - 2))}, "mean c is undefined"),
        ({"model": ps.FunctionModel(lambda x: x)}, "mean c could not be computed"),
        ({"model": ps.FunctionModel(lambda x, z: 5)}, "Y is constant"),
        ({"model": ps.LinearModel(slopes=1)}, "one slope"),
        ({"model": None}, "not a model"),
        ({"method": "d1"}, "divides by the noise variance eta, which is 0"),
        ({"method": "d"}, "undefined for this model: the noise variance eta is 0"),
        ({"method": "d4", "model": ps.LinearModel(slopes=(1, 0))}, "does not change with z"),
        ({"method": "d4", "classes": 20, "ranges": None}, "need a finite range of z"),
        ({"classes": 20}, "for the rules only"),
        ({"costs": [[1, 2], [3, 4], [5, 6]]}, "shape 3 x 2, but the grid is 2 x 3"),
        ({"costs": [[1, 2, 3], [4, 5]]}, "but the grid is 2 x 3"),
        ({"costs": [[1, 2, 3], [4, 5, 0]]}, "must be positive"),
        ({"costs": 2, "allocation": "equal"}, "takes no account of costs"),
        ({"allocation": "cost_optimal"}, "needs the cost of a unit"),
        ({"correlation": -1}, "collinear"),
        ({"ranges": ((1, 1), (1, 6))}, "makes it constant"),
        ({"ranges": ((2, 1), (1, 6))}, "runs backwards"),
        ({"ranges": (1, 2)}, "for each variable"),
        ({"ranges": ((1, np.nan), (1, 6))}, "not a finite number"),
        ({"x": stats.norm(1.5, 0)}, "x is constant"),
        ({"x": stats.poisson(2)}, "not a continuous SciPy distribution"),
        ({"x": stats.gamma}, "not a continuous SciPy distribution"),
        ({"x": [1.0, 2.0]}, "use stratify_grid"),
        ({"z": stats.pareto(1.342), "ranges": None}, "variance of Y is infinite"),
        ({"z": None, "ranges": None}, "only x is given"),
        ({"strata": 6}, "is not a grid"),
        ({"strata": (0, 2)}, "out of range"),
        ({"strata": (50, 50)}, "the limit is 400"),
        ({"boundaries": ([1.5], [3, 2])}, "do not ascend"),
        ({"boundaries": ([1.5], [3])}, "grid of 2 x 2"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        thesis(**options)
