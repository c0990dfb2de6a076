"""The optimum by trying all cuts and allocations. It shares nothing with the solver."""

from itertools import combinations_with_replacement

import numpy as np

import pysurvey as ps


def unit_moments(x, whole, model):
    """E(Y) and Var(Y) of each unit, from the definition of the model."""
    if isinstance(model, ps.LogLinearModel):
        mean = model.survival * x**model.beta
        return mean, model.survival * np.exp(model.sigma2) * x ** (2 * model.beta) - mean**2
    if isinstance(model, ps.RatioModel):
        return model.beta * x, model.sigma2 * x**model.gamma
    if isinstance(model, ps.RandomReplacementModel):
        mean = (1 - model.epsilon) * x + model.epsilon * whole.mean()
        return mean, (1 - model.epsilon) * x**2 + model.epsilon * (whole**2).mean() - mean**2
    if isinstance(model, ps.FunctionModel):
        return model.mean(x, 0 * x), model.noise(x, 0 * x)
    return x, np.zeros(len(x))


def frontier(
    x,
    strata,
    *,
    convention="default",
    min_per_stratum=2,
    min_size=2,
    certain=(),
    take_all=0,
    take_none=False,
    bias_penalty=1.0,
    response_rates=1.0,
    costs=1.0,
    model=None,
):
    """The least CV at each cost that some design has; if the total is 0, the standard error."""
    mean, noise = unit_moments(x, x, model)
    total, order = abs(mean.sum()) or 1, np.delete(np.arange(len(x)), list(certain))
    order = order[np.argsort(x[order])]
    x, mean, noise = x[order], mean[order], noise[order]
    rates, costs = np.broadcast_to(response_rates, strata), np.broadcast_to(costs, strata)
    places = np.flatnonzero(np.diff(x, prepend=-np.inf))
    least = {}
    for cuts in combinations_with_replacement(places, strata - 1 + take_none):
        edges = [*([] if take_none else [0]), *cuts, len(x)]
        if np.diff(edges).min() < max(min_size, min_per_stratum):
            continue
        designs = {len(certain) * costs[-1]: (bias_penalty * mean[: edges[0]].sum()) ** 2}
        for h in range(strata):
            inside, size = slice(edges[h], edges[h + 1]), edges[h + 1] - edges[h]
            ddof = int(convention == "default" and size > 1)
            spread = (mean[inside] - mean[edges[h]]).var(ddof=ddof) + noise[inside].mean()
            extended = {}
            for k in range(size if h >= strata - take_all else min_per_stratum, size + 1):
                own = size * spread * (size / (k * rates[h]) - 1)
                for cost, variance in designs.items():
                    keep_least(extended, cost + k * costs[h], variance + own)
            designs = extended
        for cost, variance in designs.items():
            keep_least(least, cost, variance)
    return {cost: np.sqrt(max(variance, 0)) / total for cost, variance in least.items()}


def keep_least(table, cost, variance):
    cost = round(float(cost), 11)
    table[cost] = min(variance, table.get(cost, np.inf))


def optimum(least, *, cv=None, n=None, budget=None):
    """The cost (None if it is not unique) and the CV of the best design; None if there is none."""
    if cv is not None:
        return min(((cost, v) for cost, v in least.items() if v <= cv), default=None)
    if n is not None:
        return (n, least[n]) if n in least else None
    affordable = [v for cost, v in least.items() if cost <= budget]
    return (None, min(affordable)) if affordable else None
