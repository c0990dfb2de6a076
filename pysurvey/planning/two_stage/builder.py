"""`two_stage`: draw clusters, and then units in them."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from pysurvey.arrays import Ints
from pysurvey.designs.selection.two_stage import PURPOSE, TwoStages, cluster_table, taken
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.two_stage import TwoStageDesign
from pysurvey.errors import SurveyError, SurveyWarning, listing, quoted, warn
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.groups import group_moments
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike, Names
from pysurvey.options import as_number, choice, fraction, positive, share, whole
from pysurvey.planning.allocate.tally import grouping
from pysurvey.planning.arguments import Fraction, PerLabel, Whole
from pysurvey.planning.pps.builder import pps
from pysurvey.planning.targets import Limits
from pysurvey.planning.two_stage import sizing
from pysurvey.planning.two_stage.clusters import Clusters
from pysurvey.planning.two_stage.sizing import Variable
from pysurvey.report.wording import percent, rounded

_SKEW = 0.45  # From here on, a 95% interval covers about 90% or less.
Method = Literal["sampford", "splitting", "systematic", "pareto", "equal"]


def two_stage(
    frame: FrameLike,
    cluster: Names,
    *,
    clusters: PerLabel[Whole] | None = None,
    per_cluster: Whole | None = None,
    rate: Fraction | None = None,
    within: Names | None = None,
    method: Method = "sampford",
    by: str | None = None,
    units: str | None = None,
    cv: Fraction | None = None,
    margin: Fraction | None = None,
    level: Fraction | None = None,
    costs: Sequence[float] | None = None,
    study: str | None = None,
    icc: Fraction | None = None,
    proportion: Fraction | None = None,
    id: str | None = None,
) -> TwoStageDesign:
    """Design a sample of clusters, and of units within those.

    By default clusters are drawn in proportion to their number of units, so that a fixed number
    from each gives nearly equal weights. Large clusters are certain, and small ones taken whole.

    Parameters
    ----------
    frame, cluster
        The units, and their column of clusters, or several to cross;
        or with `units`, one row for each cluster.
    clusters
        How many to draw: in all strata together, or as a mapping for each.
    per_cluster, rate
        The number of units to draw in each, or their share.
    within
        The columns of strata.
    method, by
        A method of `pps`, or "equal"; and a column with another size for each cluster.
    units
        The column with each cluster's number of units. Those are drawn later, from a listing.
    cv, margin, level, costs
        In place of `clusters`: a limit on the CV of the total or the margin of the mean (at 95%),
        and the costs of a cluster and of a unit. The cheapest numbers are then chosen.
    study, icc, proportion
        What the precision is for: a column of the frame; or an intra-class correlation, with the
        expected `proportion` (0.5) or with the column for its mean and variance.
    id
        The column that identifies a unit.

    Returns
    -------
    TwoStageDesign

    Examples
    --------
    >>> design = ps.two_stage("example:pupils", "school", clusters=40, per_cluster=20)
    >>> design.n, design.clusters
    (800, 40)
    """
    limits = Limits(cv=cv, margin=margin, level=level)
    choice("method", method, get_args(Method))
    _check(clusters, per_cluster, rate, limits, costs)
    if by is not None and method == "equal":
        raise SurveyError('by= is a size, and method="equal" uses none. Leave one out.')
    source = as_source(frame, id=None if units else id)
    part, rule = source.whole(PURPOSE), grouping(source, "within", within)
    groups, id = grouping(source, "cluster", cluster), id if units else source.id_column(id)
    if not isinstance(groups, Grouping):
        raise SurveyError("cluster= names no column. Name that of the clusters.")
    found = Clusters.of(
        part, groups, (rule.place(part), rule.labels), by and source.name(by), units
    )
    found = replace(found, measures=np.ones(len(found.labels))) if method == "equal" else found
    y = _variable(part, found, study, icc, proportion, has_units=units is None)
    if level is not None and y is None and not limits:
        raise SurveyError("level= is that of a margin. Give study= or icc=, or leave it out.")
    size = None if per_cluster is None else whole("per_cluster", per_cluster)
    part_of = None if rate is None else positive("rate", share("rate", rate))
    prices = None if costs is None else (positive("costs", costs[0]), positive("costs", costs[1]))

    def stages(counts: Ints, size: int | None) -> TwoStages:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SurveyWarning)  # They would name strata by number.
            first = pps(
                cluster_table(found.homes, found.measures),
                "measure",
                per_stratum=counts,
                within="home",
                method="sampford" if method == "equal" else method,
                id="cluster",
            )
        return TwoStages(
            clusters=groups,
            homes=found.homes,
            measures=found.measures,
            counts=found.counts,
            first=replace(first, recipe=None),
            per_cluster=size,
            rate=part_of,
            has_units=units is None,
        )

    if not limits:
        selection = stages(found.shared(clusters), size)
        target = f"{selection.first.n:,} clusters"
    else:
        if y is None or not (prices or size):
            raise SurveyError(
                "A cv= or a margin= needs study= or icc=, and it needs costs= of a cluster and of "
                "a unit, or per_cluster=. Give those."
            )
        own, limit, target = _limit(found, y, limits, has_study=study is not None)
        best = sizing.cheapest(
            found, own, limit, prices or (1, 0), [size] if size else sizing.candidates(found)
        )
        if best is None:
            raise SurveyError(
                f"Not even all clusters give {target} with per_cluster={size}. "
                "Raise that, or leave it out."
            )
        count, size = best
        selection = stages(found.shared(count), size)
        while count < len(found.labels) and (
            _variance(found, own, selection) > limit
            or not found.is_sound(selection.first.allocation)
        ):
            selection = stages(found.shared(count := count + 1), size)
    design = TwoStageDesign(
        method=method,
        target=target,
        id=id,
        warnings=_cautions(found, selection, y),
        rule=rule,
        sizes=np.bincount(found.homes, found.counts).astype(np.int64),
        selection=selection,
        by=by and source.name(by),
        study=study and source.name(study),
    )
    if units is None:
        design = replace(design._on(source), fingerprint=design._strata.reads.fingerprint(source))
    warn(*design.warnings)
    return _with_figures(design, found, y, limits, prices)


def _check(
    clusters: object, per_cluster: object, rate: object, limits: Limits, costs: object
) -> None:
    if sum(each is not None for each in (clusters, limits.cv, limits.margin)) != 1:
        raise SurveyError("Give exactly one of clusters=, cv= and margin=.")
    if rate is not None and (limits or per_cluster is not None):
        raise SurveyError("rate= goes with clusters= alone. Leave it out, or give only those two.")
    if not limits and per_cluster is None and rate is None:
        raise SurveyError("Say how many units to draw in each cluster, with per_cluster= or rate=.")
    if costs is not None and not (isinstance(costs, Sequence | np.ndarray) and len(costs) == 2):
        raise SurveyError(
            "costs= is that of a cluster and that of a unit. Write it like (300, 10)."
        )


def _variable(
    part: Part, found: Clusters, study: str | None, icc: object, proportion: object, has_units: bool
) -> Variable | None:
    if proportion is not None and (study is not None or icc is None):
        raise SurveyError("proportion= goes with icc=, in place of study=. Leave one out.")
    correlation = None if icc is None else share("icc", icc)
    if study is None:
        p = fraction("proportion", 0.5 if proportion is None else proportion)
        return None if icc is None else Variable(p, p * (1 - p), correlation)
    if not has_units:
        raise SurveyError("study= needs a frame of units. With a frame of clusters, give icc=.")
    y = numbers(part, study)
    whole = Variable(float(y.mean()), float(y.var(ddof=int(len(y) > 1))), correlation)
    if icc is not None:
        return whole
    _, means, scatter = group_moments(found.of_row, len(found.labels), [y])
    cubes = np.bincount(found.of_row, (y - means[found.of_row, 0]) ** 3).astype(np.float64)
    return whole._replace(totals=found.counts * means[:, 0], scatter=scatter[:, 0, 0], cubes=cubes)


def _limit(
    found: Clusters, y: Variable, limits: Limits, has_study: bool
) -> tuple[Variable, float, str]:
    """The variable whose total is limited, the limit of its variance, and that in words."""
    units = float(found.counts.sum())
    if limits.cv is not None:
        if not y.mean:
            raise SurveyError(
                "The total of the study variable is 0, so it has no CV. Give margin=."
            )
        cv = fraction("cv", limits.cv)
        return y, (cv * y.mean * units) ** 2, f"a CV of {percent(cv)}"
    is_points = isinstance(limits.margin, str) and "%" in limits.margin
    if is_points and not 0 <= y.mean <= 1:
        raise SurveyError("A margin in points is for a proportion. Give it in units, or use cv=.")
    margin = (positive if has_study else fraction)("margin", as_number("margin", limits.margin))
    words = f"a margin of {rounded(margin)}, at {percent(limits.confidence)} confidence"
    return y.centred(found.counts), (margin * units / limits.quantile) ** 2, words


def _variance(found: Clusters, y: Variable, stages: TwoStages) -> float:
    if y.totals is not None and y.scatter is not None:
        return stages.variance_of(y.totals, y.scatter)
    return sizing.variance(
        found, y, stages.chances, taken(found.counts, stages.per_cluster, stages.rate)
    )


def _with_figures(
    design: TwoStageDesign,
    found: Clusters,
    y: Variable | None,
    limits: Limits,
    costs: tuple[float, float] | None,
) -> TwoStageDesign:
    units, n = float(found.counts.sum()), float(design._expected.sum())
    design = replace(design, cost=costs and costs[0] * design.clusters + costs[1] * n)
    if y is None:
        return design
    of_total, of_mean = (
        _variance(found, own, design.selection) for own in (y, y.centred(found.counts))
    )
    simple = units * (units / n - 1) * y.variance
    return replace(
        design,
        cv=math.sqrt(of_total) / abs(y.mean * units) if y.mean else None,
        margin=limits.quantile * math.sqrt(of_mean) / units,
        deff=of_mean / simple if simple > 0 else None,
    )


def _cautions(found: Clusters, stages: TwoStages, y: Variable | None) -> tuple[str, ...]:
    cautions, first = [], stages.first
    if lonely := [found.strata[h] for h in np.flatnonzero(first.allocation - first.certain == 1)]:
        cautions.append(
            f"Only one cluster is left to chance in stratum {listing(map(quoted, lonely))}, so the "
            f"variance cannot be estimated without bias. Draw {found.fewest:,} or more in all, "
            "other numbers by stratum, or collapse strata in the survey."
        )
    if (first.largest_phi or 0) > 1 + 1e-12:
        cautions.append(
            'With this split a variance estimate can be negative. With method="sampford" it cannot.'
        )
    if stages.per_cluster == 1 and found.counts.max() > 1:
        cautions.append(
            "With one unit from each cluster, the standard errors are somewhat too low."
        )
    sample = taken(found.counts, stages.per_cluster, stages.rate)
    if y and abs(sizing.skewness(found, y.centred(found.counts), stages.chances, sample)) > _SKEW:
        cautions.append(
            "A few units or clusters hold much of the study variable, and a sample that misses "
            "them has too small a standard error. Intervals will cover well under their level. "
            "Make the largest units a stratum that is taken whole, with within=, or draw more."
        )
    return tuple(cautions)
