"""`Survey`: a sample with its answers, from the weighting to the tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pysurvey.analysis import publishing
from pysurvey.analysis.change import changes
from pysurvey.analysis.declared import declared
from pysurvey.analysis.fieldwork import Counts, Fieldwork, Weights
from pysurvey.analysis.filters import chosen, described
from pysurvey.analysis.joining import Joined, joined
from pysurvey.analysis.tables import Blanks, Tabulator, lonely_caution
from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.weighting import bootstrap, margins
from pysurvey.analysis.weighting.calibration import distance_of
from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError, plural, quoted, warn
from pysurvey.frames.columns import Part, find_column, refuse_values
from pysurvey.frames.labels import is_list
from pysurvey.frames.opening import as_source
from pysurvey.frames.output import FilePath
from pysurvey.frames.source import FrameLike, Names
from pysurvey.options import choice, fraction, whole
from pysurvey.report.description import Description
from pysurvey.report.wording import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A column of yes and no, the values that some columns must have, or a mask.
Rows = str | Mapping[str, object] | Iterable[object]
_MOST_REPLICATE_WEIGHTS = 500_000_000


class Survey:
    """A sample with its answers. It is immutable: each step of weighting returns a new one.

    `Design.survey` makes one from a design of ours. This constructor takes anyone's sample.

    Parameters
    ----------
    rows
        A table or a file, with a row for each sampled unit.
    weight
        The column of sampling weights. It may be left out if `population` covers every stage.
    strata
        The column of strata, or several to cross.
    clusters
        The column of clusters at each stage, from the first. By default the rows were drawn.
    population
        For each stage, the column with the number of units that it was drawn from, or with the
        sampling fraction. Without it, the first stage counts as drawn with replacement.
    nested
        The clusters are numbered anew in each stratum.
    answers, id, responded
        As in `Design.survey`.

    Examples
    --------
    >>> rows = {"w": [10, 10, 30, 30], "area": list("AABB"), "y": [1, 3, 4, 8]}
    >>> ps.Survey(rows, weight="w", strata="area").total("y")[["estimate", "se"]].round(1)
       estimate     se
    0     400.0  121.7
    """

    _work: Fieldwork

    def __init__(
        self,
        rows: FrameLike,
        *,
        weight: str | None = None,
        strata: Names | None = None,
        clusters: Names | None = None,
        population: Names | None = None,
        nested: bool = False,
        answers: FrameLike = None,
        id: str | None = None,
        responded: Rows | None = None,
    ) -> None:
        source = as_source(rows, id=id)
        part, id = source.whole("A survey"), source.id_column(id)
        weight = None if weight is None else source.name(weight)
        groups, units, sizes = (_names(part.rows, each) for each in (strata, clusters, population))
        base = declared(part, weight, groups, units, sizes, nested)
        own = (*filter(None, [weight]), *groups, *units, *sizes)
        about = plural(len(base.labels), "stratum", "strata")
        if units:
            about += f", {plural(len(base.stages[0].group), 'cluster')}"
        about += "" if sizes else ", taken as drawn with replacement"
        known = None
        if sizes:
            first = base.stages[0]
            known = (np.bincount(first.group)[first.group] / (1 - first.unsampled))[
                first.unit
            ].round(6)
        self._start(joined(part.rows, answers, id, responded, own), base, known, about, id=id)

    def _start(
        self, found: Joined, base: Drawn, sizes: Floats | None, about: str, **more: Any
    ) -> "Survey":
        rows, responded, has_row, reordered = found
        weights = base.weights[responded]
        work = Fieldwork(
            rows=rows,
            base=base,
            responded=responded,
            sizes=sizes,
            counts=Counts(len(rows), int(has_row.sum()), len(weights)),
            about=about,
            reordered=reordered,
            history=(Weights("Design", weights, np.ones(len(weights))),),
            **more,
        )
        vars(self)["_work"] = work
        return self

    @classmethod
    def _of(cls, work: Fieldwork) -> "Survey":
        survey = cls.__new__(cls)
        vars(survey)["_work"] = work
        return survey

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Survey is immutable. Its methods return a new one.")

    @property
    def counts(self) -> dict[str, int]:
        """How many units were ``drawn``, ``matched`` by id, ``responded``, and were ``blank``."""
        counts = self._work.counts
        return {**counts._asdict(), "blank": counts.matched - counts.responded}

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the respondents' rows, for other tools.

        It has the final ``weight``, the ``design_weight``, the ``stratum``, and where it is known
        the ``stratum_size`` N_h.
        """
        return publishing.data(self._ready())

    @property
    def weighting(self) -> pd.DataFrame:
        """For each step, the sum and range of the weights and factors, and Kish's design effect."""
        return self._work.weighting()

    @property
    def response(self) -> pd.DataFrame | None:
        """After reweighting, the drawn units, the respondents and the rate in each class."""
        return None if self._work.response is None else self._work.response.copy()

    @property
    def margins(self) -> pd.DataFrame | None:
        """After calibration, each known total, and its estimate before and after."""
        tables = [step.table for step in self._work.calibrations]
        return pd.concat(tables, ignore_index=True) if tables else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The cautions about the design and the weighting. A table has them in its ``attrs``."""
        return self._work.cautions

    def collapse(self, groups: Iterable[Iterable[object]] | None = None) -> "Survey":
        """Merge strata that have too few answers for a standard error. Do this before weighting.

        The standard errors then err upwards, by how much the merged strata differ.

        Parameters
        ----------
        groups
            Lists of strata to merge. By default, each stratum with under two answers joins the
            next in the order of the design's table, or the one before if it is the last.

        Examples
        --------
        >>> rows = {"w": [9, 9, 9, 9], "area": list("ABBB"), "y": [1, 3, 4, 8]}
        >>> ps.Survey(rows, weight="w", strata="area").collapse().data["stratum"].tolist()
        ['A + B', 'A + B', 'A + B', 'A + B']
        """
        return self._of(self._work.collapsed(groups))

    def reweight(self, by: Names | None = None) -> "Survey":
        """Adjust for non-response: those who responded carry the weight of their whole class.

        This removes the bias so far as response is at random within each class.

        Parameters
        ----------
        by
            A column of classes that is known for every drawn unit, or several to cross. By
            default the strata; an empty list makes one class.

        Examples
        --------
        >>> rows = {"w": [10, 10, 10], "age": ["old", "young", "young"], "y": [1, 3, None]}
        >>> ps.Survey(rows, weight="w", responded="y").reweight("age").data["weight"].tolist()
        [10.0, 20.0]
        """
        work = self._work
        done = work.reweighted(None if by is None else _names(work.rows, by))
        if work.responded.all():
            warn(
                "Every unit counts as a respondent, so reweighting changes nothing. If some did "
                "not respond, give the answers by themselves, or say who did with responded=."
            )
        return self._of(done)

    def calibrate(
        self,
        columns: str | Iterable[Names] | None = None,
        *,
        frame: FrameLike = None,
        totals: FrameLike = None,
        method: Literal["raking", "linear", "logit"] = "raking",
        bounds: Iterable[float | None] | None = None,
        categories: Names | None = None,
    ) -> "Survey":
        """Change the weights as little as will make them meet known totals.

        Non-response that is not yet adjusted for is first reweighted within strata.

        Parameters
        ----------
        columns
            A numeric column is calibrated to its total, and any other to its counts. An inner
            list crosses columns. With `totals`, the default is all that they name.
        frame
            The population, in memory or in partitions, to take the totals from.
        totals
            Or a mapping from each column to its total, or to a mapping of counts by category; or
            a table or file with the columns ``column``, ``category`` and ``total``.
        method
            "raking" keeps the weights positive. "linear" is the regression estimator. "logit"
            stays strictly within `bounds`.
        bounds
            The least and the greatest factor by which a weight may change in this step.
        categories
            With `frame`, numeric columns that hold codes, and are calibrated to their counts.

        References
        ----------
        Deville and Särndal (1992), Calibration estimators in survey sampling.

        Examples
        --------
        >>> design = ps.allocate(firms, "industry", n=300, id="id")
        >>> survey = design.survey(design.draw(firms, rng=1))
        >>> survey = survey.calibrate(["turnover", "region"], frame=firms)
        >>> round(survey.total("turnover")["estimate"].item()) == int(firms["turnover"].sum())
        True
        """
        rows, distance = self._work.rows, distance_of(method, bounds)
        if (frame is None) == (totals is None):
            raise SurveyError("Give the population's totals in one way: frame= or totals=.")
        if totals is not None:
            if categories is not None:
                raise SurveyError("With totals=, counts by category say it. Leave categories= out.")
            found = margins.from_totals(rows, columns, totals)
        else:
            terms, codes = (
                margins.terms_of(rows, [] if columns is None else columns),
                _names(rows, categories),
            )
            if idle := [name for name in codes if not any(name in term for term in terms)]:
                raise SurveyError(
                    f"categories= names {quoted(idle[0])}, which is not calibrated to. "
                    "Name it among the columns too."
                )
            found = margins.from_frame(rows, terms, frame, codes)
        return self._of(self._work.adjusted().calibrated(found, distance))

    def total(
        self,
        study: Names,
        *,
        by: Names | None = None,
        where: Rows | None = None,
        missing: Blanks = "refuse",
        level: float | str = 0.95,
        min_n: int = 30,
    ) -> pd.DataFrame:
        """Estimate totals.

        Parameters
        ----------
        study
            A column of answers, or several.
        by
            A column of domains, or several to cross.
        where
            To whom the question was put: a column of yes and no, a mapping from columns to a
            value or a list of values, or a mask.
        missing
            What a blank answer means: "refuse", "drop" to leave it out, or "zero".
        level
            The confidence level.
        min_n
            A cell with fewer answers is flagged.

        Returns
        -------
        DataFrame
            The domain columns, ``study``, ``n``, ``estimate``, ``se``, ``low``, ``high``, ``cv``,
            ``df``, ``deff`` and ``flag``.

        Examples
        --------
        >>> design = ps.allocate(firms, "region", n=300, id="id")
        >>> design.survey(design.draw(firms, rng=1)).total(["sales", "payroll"], by="region").shape
        (10, 11)
        """
        return self._tabulate("total", Tabulator.totals, study, by, where, missing, level, min_n)

    def mean(
        self,
        study: Names,
        *,
        by: Names | None = None,
        where: Rows | None = None,
        missing: Blanks = "refuse",
        level: float | str = 0.95,
        min_n: int = 30,
    ) -> pd.DataFrame:
        """Estimate means: each is a total over the sum of the weights.

        Parameters
        ----------
        study
            A column of answers, or several.
        by, where, missing, level, min_n
            As in `total`.

        Examples
        --------
        >>> ps.Survey({"w": [1, 3], "y": [10, 20]}, weight="w").mean("y")["estimate"].item()
        17.5
        """
        return self._tabulate("mean", Tabulator.means, study, by, where, missing, level, min_n)

    def proportion(
        self,
        study: Names,
        *,
        by: Names | None = None,
        where: Rows | None = None,
        missing: Blanks = "refuse",
        level: float | str = 0.95,
        min_n: int = 30,
    ) -> pd.DataFrame:
        """Estimate the share, from 0 to 1, of each ``category`` of an answer.

        Parameters
        ----------
        study
            A column of words, codes or truth values, or several.
        by, where, missing, level, min_n
            As in `total`.

        References
        ----------
        Korn and Graubard (1998), for the intervals.

        Examples
        --------
        >>> survey = ps.Survey({"w": [1, 3], "y": ["yes", "no"]}, weight="w")
        >>> survey.proportion("y")[["category", "estimate"]].values.tolist()
        [['no', 0.75], ['yes', 0.25]]
        """
        return self._tabulate(
            "proportion", Tabulator.proportions, study, by, where, missing, level, min_n
        )

    def ratio(
        self,
        study: Names,
        over: str,
        *,
        by: Names | None = None,
        where: Rows | None = None,
        missing: Blanks = "refuse",
        level: float | str = 0.95,
        min_n: int = 30,
    ) -> pd.DataFrame:
        """Estimate the ratio of two totals.

        Parameters
        ----------
        study, over
            The numerator, or several; and the denominator. A row counts if it has both.
        by, where, missing, level, min_n
            As in `total`.

        Examples
        --------
        >>> survey = ps.Survey({"w": [1, 3], "y": [5, 1], "x": [4, 4]}, weight="w")
        >>> survey.ratio("y", "x")["estimate"].item()
        0.5
        """
        name = str(find_column(self._work.rows.columns, over))
        return self._tabulate(
            "ratio", lambda own, y: own.ratios(y, name), study, by, where, missing, level, min_n
        )

    def quantile(
        self,
        study: Names,
        quantiles: float | str | Iterable[float | str] = 0.5,
        *,
        by: Names | None = None,
        where: Rows | None = None,
        missing: Blanks = "refuse",
        level: float | str = 0.95,
        min_n: int = 30,
    ) -> pd.DataFrame:
        """Estimate the least answer that has a given share of the weight at or below it.

        Parameters
        ----------
        study
            A column of answers, or several.
        quantiles
            The shares, each between 0 and 1. The table has them in its column ``quantile``.
        by, where, missing, level, min_n
            As in `total`.

        References
        ----------
        Woodruff (1952), for the intervals.

        Examples
        --------
        >>> survey = ps.Survey({"w": [1, 1, 3], "y": [10, 20, 30]}, weight="w")
        >>> survey.quantile("y", [0.25, 0.5])["estimate"].tolist()
        [20.0, 30.0]
        """
        shares = [
            fraction("quantiles", each)
            for each in (quantiles if is_list(quantiles) else [quantiles])
        ]
        if not shares:
            raise SurveyError("quantiles= is empty. Give at least one share, such as 0.5.")
        return self._tabulate(
            "quantile",
            lambda own, y: own.quantiles(y, shares),
            study,
            by,
            where,
            missing,
            level,
            min_n,
        )

    def change(
        self,
        earlier: "Survey",
        study: Names,
        *,
        of: Literal["total", "mean"] = "total",
        by: Names | None = None,
        where: Rows | None = None,
        missing: Blanks = "refuse",
        level: float | str = 0.95,
        min_n: int = 30,
    ) -> pd.DataFrame:
        """Estimate the change since an earlier wave, allowing for the units that both have.

        Parameters
        ----------
        earlier
            That wave. Both need an id, and the same names for their columns.
        of
            Whether the change is that of the total or of the mean.
        study, by, where, missing, level, min_n
            As in `total`, for both waves.

        Returns
        -------
        DataFrame
            As from `total`, for the difference. Then the two figures, ``earlier`` and ``later``;
            their ``ratio`` with ``ratio_se``, ``ratio_low`` and ``ratio_high``; and the answers
            that both waves have, ``common``. ``deff`` compares with independent samples.

        Examples
        --------
        >>> design = ps.stratify(firms, "turnover", strata=4, n=300, id="id")
        >>> first, second = (d.survey(d.draw(firms, rng=1)) for d in (design, design.update(firms)))
        >>> second.change(first, "sales")[["estimate", "ratio", "common"]].values.tolist()
        [[0.0, 1.0, 300.0]]
        """
        if not isinstance(earlier, Survey):
            raise SurveyError(
                "The earlier wave comes first, and is a survey: "
                'later.change(design.survey(sample), "sales").'
            )
        waves = [each._tabulator(by, where, missing, level, min_n) for each in (earlier, self)]
        names = _studied(self._work.rows, study)
        table, cautions = changes(waves, names, choice("of", of, ("total", "mean")) == "total")
        warn(*cautions)
        return _labelled(table, "change", waves[0][1].level, where, (*self.warnings, *cautions))

    def replicate_weights(
        self, count: int = 500, *, rng: int | np.integer | np.random.Generator | None = None
    ) -> pd.DataFrame:
        """Bootstrap weights that keep the finite population correction and repeat the weighting.

        The variance of any statistic is the mean, over the replicates, of its squared distance
        from the estimate with the final weights.

        Parameters
        ----------
        count
            The number of replicates.
        rng
            A seed or a NumPy generator.

        Returns
        -------
        DataFrame
            The index of `data`, and the columns ``replicate_1`` and on.

        References
        ----------
        Rao and Wu (1988), Resampling inference with complex survey data.

        Examples
        --------
        >>> design = ps.allocate(firms, "region", n=300, id="id")
        >>> design.survey(design.draw(firms, rng=1)).replicate_weights(50, rng=1).shape
        (300, 50)
        """
        work = self._ready()
        count = whole("count", count, 1, _MOST_REPLICATE_WEIGHTS // work.counts.responded)
        if rng is not None and not isinstance(rng, np.random.Generator):
            whole("rng", rng, 0)
        if lonely := [*work.lonely, *np.flatnonzero(work.base.stages[0].counts == 1).tolist()]:
            raise SurveyError(lonely_caution(work.base, sorted(set(lonely))))
        found, loosened = bootstrap.replicates(
            work.base, work.steps, work.responded, count, np.random.default_rng(rng)
        )
        if not work.base.has_independent_strata:
            warn(
                "The replicates treat this sample as one stratum of fixed size, and so leave out "
                "what its design gains or loses by that."
            )
        if loosened:
            warn(
                f"{loosened:,} of the {count:,} replicates could meet the totals only outside the "
                "bounds, or with negative weights. If they are many, "
                "widen the bounds or merge categories."
            )
        names = [f"replicate_{k}" for k in range(1, count + 1)]
        return pd.DataFrame(found, work.rows.index[work.responded], names, copy=False)

    def plot(self, tables: pd.DataFrame | Sequence[pd.DataFrame]) -> "Figure":
        """A matplotlib figure of estimates with their intervals.

        Parameters
        ----------
        tables
            What an estimator returned, or a list of those.

        Examples
        --------
        >>> design = ps.allocate(firms, "region", n=300, id="id")
        >>> survey = design.survey(design.draw(firms, rng=1))
        >>> survey.plot(survey.mean("sales", by="region")).savefig("sales.png")
        """
        from pysurvey.report.plots import figure

        return figure(publishing.pictures(publishing.checked(tables)))

    def report(self, path: FilePath, tables: pd.DataFrame | Sequence[pd.DataFrame] = ()) -> None:
        """Write one self-contained HTML page, with the weighting, the tables and their plots.

        Parameters
        ----------
        path
            The file.
        tables
            What an estimator returned, or a list of those.

        Examples
        --------
        >>> design = ps.allocate(firms, "region", n=300, id="id")
        >>> survey = design.survey(design.draw(firms, rng=1))
        >>> survey.report("report.html", [survey.mean("sales"), survey.proportion("industry")])
        """
        publishing.write_report(path, self._ready(), publishing.checked(tables))

    def __repr__(self) -> str:
        facts = "".join(f"{name}: {text}\n" for name, text in self._work.facts())
        return f"Survey\n{facts}{as_text(self.weighting).to_string(index=False)}"

    def _repr_html_(self) -> str:
        from pysurvey.report.notebook import fragment

        return fragment(Description("Survey", self._work.facts(), [self.weighting], self.warnings))

    @cached_property
    def _adjusted(self) -> Fieldwork:
        return self._work.adjusted()

    def _ready(self) -> Fieldwork:
        """No figure comes from weights that ignore non-response."""
        if not self._work.is_unadjusted:
            return self._work
        counts, work = self._work.counts, self._adjusted
        return work.cautioned(
            f"{counts.drawn - counts.responded:,} of {counts.drawn:,} units did not respond, and "
            f"the others were {work.history[1].step.lower()}. If response depends on anything "
            "else, the estimates are biased: reweight by that, or calibrate."
        )

    def _tabulate(
        self,
        statistic: str,
        estimator: Callable[[Tabulator, str], Iterable[pd.DataFrame]],
        study: Names,
        by: Names | None,
        where: Rows | None,
        missing: Blanks,
        level: float | str,
        min_n: int,
    ) -> pd.DataFrame:
        work, tabulator = self._tabulator(by, where, missing, level, min_n)
        names, is_lonely = _studied(work.rows, study), tabulator.lonely
        parts = [pd.concat(estimator(tabulator, name)).sort_index(kind="stable") for name in names]
        table, cautions = pd.concat(parts, ignore_index=True), tabulator.cautions
        if is_lonely.any() and table["se"].isna().any():
            cautions.append(lonely_caution(work.base, work.lonely))
        warn(*(cautions := list(dict.fromkeys(cautions))))
        return _labelled(table, statistic, tabulator.level, where, (*work.cautions, *cautions))

    def _tabulator(
        self, by: Names | None, where: Rows | None, missing: Blanks, level: float | str, min_n: int
    ) -> tuple[Fieldwork, Tabulator]:
        work = self._ready()
        part, asked = Part(work.rows), work.responded
        if where is not None:
            if work.reordered is not None:
                work.reordered.check(where, "where")
            asked = asked & chosen(part, where, "where", asked)
        is_lonely = np.isin(work.base.strata, work.lonely) & (not work.conservative)
        return work, Tabulator(
            part=part,
            drawn=work.drawn,
            asked=asked & (work.base.weights > 0),
            by=_names(work.rows, by),
            missing=missing,
            level=fraction("level", level),
            min_n=whole("min_n", min_n, 0),
            conservative=work.conservative,
            lonely=is_lonely | (is_lonely.any() and bool(work.calibrations)),
            known=work.calibrations[-1].columns if work.calibrations else (),
        )


def _names(rows: pd.DataFrame, given: object) -> list[str]:
    """The table's own spelling of one column or of several, each once."""
    refuse_values(given)
    names = [] if given is None else given if is_list(given) else [given]
    return list(dict.fromkeys(str(find_column(rows.columns, name)) for name in names))


def _studied(rows: pd.DataFrame, study: object) -> list[str]:
    if not (names := _names(rows, study)):
        raise SurveyError("study= names no column. Name at least one.")
    return names


def _labelled(
    table: pd.DataFrame, statistic: str, level: float, where: Rows | None, cautions: tuple[str, ...]
) -> pd.DataFrame:
    """With what a published table must say of itself."""
    table.attrs = {
        "statistic": statistic,
        "level": level,
        "where": "" if where is None else described(where),
        "warnings": cautions,
    }
    return table
