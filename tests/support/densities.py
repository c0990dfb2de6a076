"""The set-ups of the reference file as arguments of `density_boundaries`."""

from scipy import stats

import pysurvey as ps


def distribution(spec):
    p, (low, high) = spec["params"], spec["range"]
    return {
        "uniform": lambda: stats.uniform(low, high - low),
        "exponential": lambda: stats.expon(p["loc"], 1 / p["rate"]),
        "right_triangular": lambda: stats.triang(0, p["min"], p["max"] - p["min"]),
        "triangular": lambda: stats.triang(0.5, p["min"], p["max"] - p["min"]),
        "lognormal": lambda: stats.lognorm(p["sdlog"]),
        "normal": lambda: stats.norm(p["mean"], p["sd"]),
        "pareto": lambda: stats.pareto(p["shape"], scale=p["scale"]),
        "gamma": lambda: stats.gamma(p["shape"], scale=p["scale"]),
    }[spec["family"]]()


def arguments(case):
    return {
        "x": distribution(case["x"]),
        "z": distribution(case["z"]),
        "ranges": (case["x"]["range"], case["z"]["range"]),
        "strata": case["strata"],
        "model": ps.LinearModel(slopes=(case["beta"], case["gamma"]), noise=case["noise"]),
        "allocation": case["allocation"],
        "costs": case["costs"],
    }
