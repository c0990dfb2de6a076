"""Every plan of a tiny frame, from the definitions, and the figures of any design."""

import itertools
from statistics import NormalDist

import numpy as np
import pandas as pd

Z = NormalDist().inv_cdf(0.975)


def listed(given):
    return [given] if isinstance(given, str) else list(given or [])


class Figures:
    """Each limit, and each overall relative variance, as a sum over strata. Limits are 1."""

    def __init__(self, frame, options):
        self.frame, self.options, columns = frame, options, []
        study = options.get("study") or [listed(options["by"])[0]]
        self.study, drift = listed(study), options.get("drift", 0)
        for name in self.study:
            model = study[name] if isinstance(study, dict) else None
            y, noise = (
                frame[listed(options["by"])[0] if model else name].to_numpy(float),
                0 * frame.index.to_numpy(float),
            )
            if model:
                y, noise = model.beta * y, model.sigma2 * y**model.gamma
            noise = noise + drift**2 * (y**2 + noise)
            masks = [("", None, np.ones(len(y), bool))]
            for column in listed(options.get("domains")):
                masks += [
                    ("domain_", column, (frame[column] == d).to_numpy())
                    for d in frame[column].unique()
                ]
            for prefix, column, inside in masks:
                for kind in ("cv", "margin"):
                    limit = options.get(prefix + kind)
                    if isinstance(limit, dict):
                        limit = limit.get(name, limit.get(column))
                    if limit is not None:
                        centre = y[inside].mean() * (kind == "margin")
                        error = limit * (abs(y[inside].sum()) if kind == "cv" else inside.sum() / Z)
                        columns.append(
                            (False, (y - centre) * inside / error, noise * inside / error**2)
                        )
            weight = options.get("weights", {}).get(name, 1) ** 0.5 / y.sum()
            columns.append((True, y * weight, noise * weight**2))
        self.is_goal, self.values, self.noise = map(np.array, zip(*columns, strict=True))
        self.ddof = int(options.get("convention") != "r")
        self.costs, self.rates = (self._by_unit(name) for name in ("costs", "response_rates"))
        if "n" in options:
            self.costs = np.ones(len(frame))

    def _by_unit(self, name):
        given = self.options.get(name, 1.0)
        if isinstance(given, dict):
            return self.frame[listed(self.options["within"])[0]].map(given).to_numpy(float)
        return (
            self.frame[given].to_numpy(float)
            if isinstance(given, str)
            else np.full(len(self.frame), given)
        )

    def of_stratum(self, rows, count):
        """The cost, the weighted relative variance, and each limit's use."""
        size = len(rows)
        spread = self.values[:, rows].var(axis=1) * size / max(size - self.ddof, 1)
        spread = spread + self.noise[:, rows].mean(axis=1)
        uses = size * spread * (size / (count * self.rates[rows].mean()) - 1)
        return np.r_[count * self.costs[rows].mean(), uses[self.is_goal].sum(), uses[~self.is_goal]]

    def of(self, design):
        counts = design.table.set_index("stratum")["allocation"]
        strata = design.stratum_of(self.frame).to_numpy()
        rows = pd.Series(np.arange(len(strata))).groupby(strata)
        return sum(self.of_stratum(own.to_numpy(), counts[h]) for h, own in rows)


def undominated(uses):
    uses, kept = uses[np.lexsort(uses.T[::-1])], []
    while len(uses):
        kept.append(uses[0])
        uses = uses[(uses < uses[0]).any(axis=1)]
    return np.array(kept)


def ranges(frame, options, rows):
    """Every way to cut these rows on the size."""
    x = frame[options["by"]].to_numpy()[rows]
    for count in range(options["strata"]):
        for cuts in itertools.combinations(np.unique(x)[1:], count):
            placed = np.searchsorted(cuts, x, side="right")
            yield [rows[placed == h] for h in range(count + 1)]


def every_plan(frame, options, partitions=ranges):
    """The uses of each plan that no other beats in all of them, as in `Figures.of_stratum`."""
    figures, within = Figures(frame, options), listed(options.get("within"))
    least = options.get("min_per_stratum", 1 + figures.ddof)
    smallest = options.get("min_size", max(least, 2))
    is_certain = np.isin(np.arange(len(frame)), options.get("certain", []))
    total = np.zeros((1, 2 + (~figures.is_goal).sum()))

    def plus(first, second):
        return (first[:, None] + second).reshape(-1, total.shape[1])

    for rows in (frame.groupby(within).indices if within else {0: np.arange(len(frame))}).values():
        if len(sure := rows[is_certain[rows]]):
            total = total + figures.of_stratum(sure, len(sure))
        if not len(rows := rows[~is_certain[rows]]):
            continue
        found = []
        for strata in partitions(frame, options, rows):
            if len(strata) == 1 or min(map(len, strata)) >= smallest:
                uses = 0 * total[:1]
                for own in strata:
                    counts = range(min(least, len(own)), len(own) + 1)
                    uses = plus(uses, np.array([figures.of_stratum(own, k) for k in counts]))
                found.append(uses)
        total = plus(total, undominated(np.vstack(found)))
    return total


def optimum(frame, options, partitions=ranges):
    """The least cost, or the least variance for an n or a budget; None if no plan is allowed."""
    uses, budget = every_plan(frame, options, partitions), options.get("n", options.get("budget"))
    uses = uses[
        (uses[:, 2:] <= 1 + 1e-13).all(axis=1) & (uses[:, 0] <= (budget or np.inf) * (1 + 1e-13))
    ]
    return uses[:, int(budget is not None)].min() if len(uses) else None
