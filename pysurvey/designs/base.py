"""What every design can do: place units, draw, give probabilities, estimate, save, report."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import pandas as pd

from pysurvey.analysis import answers
from pysurvey.analysis.answers import Missing
from pysurvey.analysis.estimate import Estimate
from pysurvey.analysis.estimator import Domains, Estimator
from pysurvey.analysis.variances.base import Drawn
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs import reserves, samples, storage
from pysurvey.designs.recipe import Recipe
from pysurvey.designs.selection.base import MOST_JOINT_ROWS, Selection
from pysurvey.designs.selection.keys import Rng, Seed
from pysurvey.designs.strata.counted import Strata
from pysurvey.designs.strata.rule import Rule
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import Part, blank, has_column
from pysurvey.frames.identity import refuse_repeats, unit_codes
from pysurvey.frames.labels import crossed
from pysurvey.frames.opening import as_source
from pysurvey.frames.output import FilePath, check_outputs, shown
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import FrameLike, Names, Source, in_memory
from pysurvey.options import as_number, fraction, real
from pysurvey.progress import announce
from pysurvey.report.description import Description, Facts
from pysurvey.report.pictures import Picture, Shares

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pysurvey.analysis.survey import Rows, Survey


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(storage.Record, ABC):
    """A sampling design: a rule for strata, and a way to select units in them.

    It is an immutable value, and does not hold the frame. Designs come from `stratify` and the
    other builders, and from `load_design`; their constructors are not public.

    Attributes
    ----------
    method, target
        How the design was found, and in words what it was asked to reach.
    gap
        The proven relative distance from the optimum: 0.0 if optimal, None if not known.
    id, fingerprint
        The column that identifies a unit, and a hash of the frame's columns that the design reads.
    warnings
        The cautions that were issued when the design was built.
    frame_is_sample
        Whether the frame was itself a drawn sample. Estimates then describe that sample.
    changes
        After `update`: how the frame, the sample and the precision have moved, in words.
    """

    title: ClassVar[str]
    # The attributes that `to_dict` gives besides those that all designs have.
    _published: ClassVar[tuple[str, ...]] = ()

    method: str
    target: str
    gap: float | None = None
    id: str | None = None
    fingerprint: str | None = None
    warnings: tuple[str, ...] = ()
    frame_is_sample: bool = field(default=False, metadata=storage.ONLY_IF_SET)
    recipe: Recipe | None = field(default=None, compare=False, metadata=storage.ONLY_IF_SET)
    changes: tuple[tuple[str, str], ...] | None = field(default=None, metadata=storage.ONLY_IF_SET)

    @abstractmethod
    def _compose(self) -> tuple[Rule, Ints, Selection]:
        """The rule, the number of units that it puts in each stratum, and the way to select."""

    @cached_property
    def n(self) -> int:
        """The sample size; its mean, rounded, if it differs from draw to draw."""
        return round(float(self._expected.sum()))

    @property
    def table(self) -> pd.DataFrame:
        """One row for each stratum. A range holds its `lower` end, and not its `upper`."""
        rule, sizes, selection = self._parts
        return pd.DataFrame({**rule.describe(), "size": sizes, **selection.describe(sizes)})

    def stratum_of(self, frame: FrameLike) -> pd.Series:
        """The stratum of each row, as the design's table and a sample name it.

        Parameters
        ----------
        frame
            The design's frame, a part of it, any sample, or new units with the same columns.

        Returns
        -------
        Series
            The labels, with the frame's index. It is in memory, even if the frame is not.

        Examples
        --------
        >>> design = ps.stratify(firms, "turnover", boundaries=[1000, 10000], n=100)
        >>> design.stratum_of({"turnover": [5, 1000, 25000]}).tolist()
        [1, 2, 3]
        """
        source, strata = self._source(frame, may_be_sample=True), self._strata
        if in_memory(source) is None:
            strata.check_positions(source)
            names = strata.rule.reads.names or [str(source.columns[0])]
            places = pd.concat(source.map(partial(_placed, rule=strata.rule), names))
        else:
            rows = self._rows(source, "Placing units")
            places = pd.Series(strata.by_rule(rows), rows.index)
        return pd.Series(pd.Index(strata.labels).take(places), places.index, name=samples.STRATUM)

    def draw(
        self,
        frame: FrameLike,
        *,
        rng: Rng = None,
        start: float = 0.0,
        reserve: float | str | None = None,
    ) -> pd.DataFrame:
        """Draw a sample.

        Parameters
        ----------
        frame
            The frame that the design was made for.
        rng
            A seed (a whole number) or a NumPy generator. With an id column, a seed gives the same
            units however the rows are ordered. The seed used is in ``sample.attrs["seed"]``.
        start
            Where selection starts on the circle of keys, from 0 to 1. Stratified samples with
            one seed overlap as much as they can with the same start, and less with another.
        reserve
            Also draw so many more, as a share of each stratum's sample. The column ``reserve`` is
            0 in the main sample, and then 1, 2, ... in the order of release.

        Returns
        -------
        DataFrame
            The frame's rows and index, plus ``stratum``, ``inclusion_probability`` and ``weight``.

        Examples
        --------
        >>> sample = ps.allocate(firms, "region", n=50, id="id").draw(firms, rng=1)
        >>> len(sample), round(sample["weight"].sum()) == len(firms)
        (50, True)
        """
        seed = Seed.from_options(rng, start)
        source = self._source(frame)
        source.id_column(self.id)
        if rng is None:
            warn(*self._without_seed())
        if reserve is None:
            sample = self._selection.draw(self._strata, source, seed)
        else:
            more = real("reserve", as_number("reserve", reserve), 0, 5)
            sample = self._selection.draw_with_reserves(self._strata, source, seed, more)
        sample.attrs |= {"seed": seed.value, "id": self.id}
        return sample

    def update(
        self, frame: FrameLike, *, rotate: float | str = 0.0, recut: bool = False, **options: object
    ) -> Self:
        """The same strata on a later frame, allocated again. Draw it with the same seed.

        Parameters
        ----------
        frame
            The new frame, with the same columns and ids.
        rotate
            The share of each take-some stratum's sample to replace.
        recut
            Make the strata anew, and let them `follow` the present ones.
        options
            A new target, such as ``cv=`` or ``n=``, or other keywords of the design's builder.

        Examples
        --------
        >>> design = ps.stratify(firms.head(15000), "turnover", strata=3, cv=0.05, id="id")
        >>> later = design.update(firms, rotate=0.25)
        >>> later.boundaries.tolist() == design.boundaries.tolist(), int(later.sizes.sum())
        (True, 20000)
        """
        return cast(Self, _builders().updated(self, frame, rotate, recut, options))

    def inclusion_probabilities(self, frame: FrameLike) -> Floats:
        """The probability of being drawn, for each row.

        Parameters
        ----------
        frame
            The frame, a part of it, or a sample.

        Examples
        --------
        >>> ps.pps([1, 2, 3, 4], n=2).inclusion_probabilities([1, 2, 3, 4]).tolist()
        [0.2, 0.4, 0.6, 0.8]
        """
        rows = self._rows(frame, "A probability for each row")
        return self._selection.inclusion(self._strata, rows)

    def joint_probabilities(self, sample: FrameLike) -> Floats:
        """The probability that two rows are both drawn, with each row's own on the diagonal.

        Parameters
        ----------
        sample
            A sample, or any rows of the frame: up to 20,000.

        Examples
        --------
        >>> design = ps.stratify([1, 2, 3, 4, 5], strata=1, n=2)
        >>> design.joint_probabilities([1, 2]).tolist()
        [[0.4, 0.1], [0.1, 0.4]]
        """
        rows = self._rows(sample, "The matrix of joint probabilities")
        if len(rows) > MOST_JOINT_ROWS:
            raise SurveyError(
                f"Joint probabilities of {len(rows):,} rows would not fit in memory; the limit is "
                f"{MOST_JOINT_ROWS:,}. Pass fewer rows: estimate and variance need no such matrix."
            )
        return self._selection.joint(self._strata, rows)

    def variance(self, frame: FrameLike, study: str | None = None) -> float:
        """The exact variance of the estimated total of a column that the whole frame has.

        Parameters
        ----------
        frame
            The frame that the design was made for.
        study
            The column. It may be left out if the frame has only one.

        Examples
        --------
        >>> ps.stratify([1, 2, 3, 4, 5], strata=1, n=2).variance([1, 2, 3, 4, 5])
        18.75
        """
        source = self._source(frame)
        if study is None and len(source.columns) > 1:
            raise SurveyError('Name the study variable, as in variance(frame, "sales").')
        study = source.name(source.columns[0] if study is None else study)
        return self._selection.variance(self._strata, source, study)

    def estimate(
        self,
        sample: FrameLike,
        study: str,
        *,
        by: Names | None = None,
        level: float | str = 0.95,
        missing: Missing = "refuse",
        conservative: bool = False,
        ratio_mean: bool = False,
    ) -> Estimate:
        """Estimate the total and the mean of a study variable.

        The total is the sum of y_i / pi_i over the sample.

        Parameters
        ----------
        sample
            Every drawn row, those that did not answer included, with the answers added.
        study
            The column of answers.
        by
            A column of domain labels, or several to cross. A domain's mean is a ratio of two
            estimated totals.
        level
            The confidence level of the intervals.
        missing
            "refuse"; "reweight" to let those who answered stand for their stratum; or "zero" if
            a blank means that the question does not apply.
        conservative
            Where the design has no unbiased variance estimate, give one that errs upwards.
        ratio_mean
            Divide the total by the sum of the weights, as R's ``svymean`` does, and not by the
            number of units. In a stratified design the two are equal.

        References
        ----------
        Horvitz and Thompson (1952), A generalization of sampling without replacement from a
        finite universe.

        Examples
        --------
        >>> design = ps.stratify(firms, "turnover", strata=4, n=300, id="id")
        >>> low, high = design.estimate(design.draw(firms, rng=1), "sales").total_interval
        >>> bool(low < firms["sales"].sum() < high)
        True
        """
        level = fraction("level", level)
        rows = self._rows(sample, "Estimation")
        study = samples.study_column(rows, study)
        if reserves.has_reserves(rows := samples.recased(rows)):
            design, rows, _ = self._released(rows, ~blank(rows[study]))
            return design.estimate(
                rows,
                study,
                by=by,
                level=level,
                missing=missing,
                conservative=conservative,
                ratio_mean=ratio_mean,
            )
        drawn = self._checked(rows, study)
        y, answered, cautions = answers.read(rows, study, missing)
        estimator = Estimator(
            drawn if answered.all() else drawn.respondents(answered),
            study,
            y[answered],
            level,
            conservative,
            population=None if ratio_mean else self._population,
            may_be_exact=study in map(samples.kept_name, self._strata.reads.names),
            is_truth=pd.api.types.infer_dtype(Part(rows).column(study)) == "boolean",
        )
        domains = None if by is None else Domains(*crossed(Part(rows), by, answered))
        result = estimator.estimate(domains)
        cautions = (*self._sample_cautions(rows), *cautions, *result.warnings)
        cautions += tuple(samples.domain_cautions(rows, result.by or ""))
        warn(*cautions)
        return replace(result, warnings=cautions)

    def survey(
        self,
        sample: FrameLike,
        answers: FrameLike = None,
        *,
        id: str | None = None,
        responded: "Rows | None" = None,
        conservative: bool = False,
    ) -> "Survey":
        """The sample with its answers, to weight and to make tables from.

        Parameters
        ----------
        sample
            Every drawn row, as `draw` gave it.
        answers
            A table or a file with the id and the answers. A drawn unit with no row there, or with
            a blank one, did not respond. Leave it out if the sample has the answers.
        id
            The column to join by, if the design has none.
        responded
            Who responded, if not all with an answer did: a column of yes and no, a column that
            only they have filled, a mapping such as ``{"status": ["complete"]}``, or a mask.
        conservative
            Where the design has no unbiased variance estimate, give one that errs upwards.

        Examples
        --------
        >>> design = ps.allocate(firms, "region", n=50, id="id")
        >>> sample = design.draw(firms, rng=1)
        >>> answers = {"id": sample["id"].iloc[:40], "exports": ["yes", "no"] * 20}
        >>> design.survey(sample, answers).counts
        {'drawn': 50, 'matched': 40, 'responded': 40, 'blank': 0}
        """
        from pysurvey.analysis.joining import joined
        from pysurvey.analysis.survey import Survey

        rows = self._rows(sample, "A survey")
        design, id = self, self.id if id is None else id
        if reserves.has_reserves(rows):
            found = joined(rows, answers, id, responded, (*samples.ADDED, samples.RESERVE))
            design, rows, kept = self._released(
                found.rows, found.responded if answers is None else found.has_row
            )
            drawn = design._checked(rows)
            found = found._replace(
                rows=rows, responded=found.responded[kept], has_row=found.has_row[kept]
            )
        else:
            drawn = self._checked(rows)
            found = joined(rows, answers, id, responded, samples.ADDED)
        cautions, windows = self._sample_cautions(rows), design._selection.windows(drawn)
        about = f"{self._description().title}, {plural(len(drawn.labels), 'stratum', 'strata')}"
        about += f", with {plural(design.n - self.n, 'reserve')} released" * (design.n > self.n)
        sizes = self._strata.sizes[drawn.strata].astype(float)
        warn(*cautions)
        return Survey.__new__(Survey)._start(
            found,
            drawn,
            sizes,
            about,
            conservative=conservative,
            cautions=cautions,
            id=id,
            windows=windows,
        )

    def save(self, path: FilePath) -> None:
        """Write the design as JSON, whole or not at all. `load_design` reads it.

        Parameters
        ----------
        path
            The file. One that exists is replaced.

        Examples
        --------
        >>> ps.allocate(firms, "region", n=50).save("design.json")
        """
        storage.save(self, path)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, as ``--json`` prints them.

        Examples
        --------
        >>> ps.allocate(sizes=[100, 300], n=20).to_dict()["allocation"]
        [5, 15]
        """
        names = ("kind", "method", "target", "n", "gap", *self._published, "id", "fingerprint")
        shown = {name: getattr(self, name) for name in (*names, "warnings")}
        shown |= {"changes": dict(self.changes)} if self.changes else {}
        return storage.to_json({**shown, "table": self.table.to_dict("records")})

    def plot(self, frame: FrameLike = None) -> "Figure":
        """A matplotlib figure of the design.

        Parameters
        ----------
        frame
            With the frame, the figure shows the units themselves.

        Examples
        --------
        >>> ps.allocate(firms, "region", n=50).plot().savefig("design.png")
        """
        from pysurvey.report.plots import figure

        return figure(self._pictures(None if frame is None else in_memory(self._source(frame))))

    def report(self, path: FilePath, frame: FrameLike = None, *, seed: int | None = None) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path
            The file.
        frame
            With the frame, the page shows the units, and what the design saves.
        seed
            The seed of the draw, to be put on record.

        Examples
        --------
        >>> ps.allocate(firms, "region", n=50).report("report.html", firms, seed=1)
        """
        self._write_report(path, None if frame is None else self._source(frame), seed)

    def __repr__(self) -> str:
        facts = "".join(f"{name}: {text}\n" for name, text in self._description().facts)
        table = self.table.to_string(index=False, max_rows=60, max_colwidth=120)
        return f"{self._description().title}\n{facts}{table}"

    def _repr_html_(self) -> str:
        from pysurvey.report.notebook import fragment

        return fragment(self._description())

    def _facts(self) -> Facts:
        about = "" if self._selection.is_fixed else " on average"
        return [
            ("Target", self.target),
            ("Method", self.method),
            ("Sample", f"n = {self.n:,}{about} of {self._strata.sizes.sum():,} units"),
        ]

    def _tables(self) -> list[pd.DataFrame]:
        return [self.table]

    def _description(self) -> Description:
        return Description(
            self.title, [*self._facts(), *(self.changes or ())], self._tables(), self.warnings
        )

    def _pictures(self, frame: Part | None) -> list[Picture]:
        strata, expected = self._strata, self._expected
        return [
            *strata.rule.pictures(strata.sizes, expected, frame),
            *self._selection.pictures(strata),
            Shares(strata.labels, strata.sizes, expected),
        ]

    def _write_report(
        self,
        path: FilePath,
        frame: Source | None,
        seed: int | None,
        warnings: Iterable[str] = (),
        command: str | None = None,
    ) -> None:
        """`command` is the one that repeats the work, if one was run."""
        from pysurvey.report.page import write_page

        announce("Writing the report")
        seed = None if seed is None else Seed.from_options(seed).value
        rows, cautions = in_memory(frame), (*warnings, *self.warnings)
        if rows is not None:
            check_outputs([path], [rows.rows.attrs.get("file")])
            cautions += self._strata.plot_cautions(rows)
        write_page(
            path,
            self._description()._replace(warnings=cautions),
            self._pictures(rows),
            command=command
            or f"sample = design.draw(frame, rng={'...' if seed is None else seed})",
            record=self._strata.record(seed),
            savings=_builders().savings_or_reason(self, frame),
        )

    @cached_property
    def _parts(self) -> tuple[Rule, Ints, Selection]:
        return self._compose()

    @property
    def _selection(self) -> Selection:
        return self._parts[2]

    @cached_property
    def _strata(self) -> Strata:
        rule, sizes, selection = self._parts
        own, more = rule.reads, selection.reads
        reads = Reads(self.id, own.labels + more.labels, own.numbers + more.numbers)
        # Rows as many as the frame's are taken for the frame.
        largest = self.n if selection.is_fixed else int(sizes.sum()) - 1
        return Strata(rule, sizes, reads, self.fingerprint, largest, bool(more.names))

    @property
    def _expected(self) -> Floats:
        return self._selection.expected(self._parts[1])

    @property
    def _covered(self) -> int:
        """The number of units that have a chance of being drawn."""
        return int(self._strata.sizes[self._expected > 0].sum())

    @property
    def _population(self) -> int | None:
        """What a total is divided by for the mean. None stands for the sum of the weights."""
        return self._covered

    def _on(self, source: Source) -> Self:
        """The design, knowing whether the frame that it was built on is a sample."""
        is_sample = samples.has_weights(source.columns, self._strata.reads.names)
        return replace(self, frame_is_sample=is_sample)

    def _without_seed(self) -> list[str]:
        is_later = self.id and (self.changes or getattr(self, "starts", None) is not None)
        return [
            "With no seed, the sample overlaps with the last only by chance. Give the same seed."
        ] * bool(is_later)

    def _sample_cautions(self, sample: pd.DataFrame) -> tuple[str, ...]:
        """What a reader of any estimate from this sample must know."""
        strata, cautions = self._strata, []
        if (never := ((strata.sizes > 0) & (self._expected == 0)).nonzero()[0]).size:
            units = plural(int(strata.sizes[never].sum()), "unit")
            cautions.append(
                f"The estimates leave out {units} that the "
                f"design never draws (stratum {listing(quoted(strata.labels[h]) for h in never)}). "
                "Calibration to totals that include those makes the other units stand for them."
            )
        kept = samples.kept_columns(sample)
        if self.frame_is_sample or samples.has_weights(kept, strata.reads.names):
            cautions.append(samples.SECOND_PHASE)
        return tuple(cautions)

    def _released(self, rows: pd.DataFrame, is_used: Bools) -> tuple[Self, pd.DataFrame, Bools]:
        """The design whose sample includes the released reserves, its rows, and which those are."""
        raise SurveyError(f"{samples.FOREIGN}: it has reserves, and this design draws none.")

    def _checked(self, sample: pd.DataFrame, study: str | None = None) -> Drawn:
        if self._selection.is_fixed and len(sample) != self.n:
            raise SurveyError(
                f"{samples.FOREIGN}: it has {plural(len(sample), 'row')}, and the design draws "
                f"{self.n:,}. Give every drawn row once, with a blank where there is no answer."
                + " With reserves, give the sample to design.survey first."
                * reserves.has_reserves(sample)
            )
        if not len(sample):
            raise SurveyError("The sample is empty, so it has no estimate. Design a larger one.")
        part = samples.frame_columns(sample)
        if self.id is not None and has_column(part.rows.columns, self.id):
            refuse_repeats(part, self.id, unit_codes(part, self.id))
        drawn = self._selection.drawn(self._strata, sample)
        samples.check_probabilities(sample, 1 / drawn.weights)
        if study != samples.WEIGHT:
            samples.check_weights(sample, drawn.weights, self._strata.reads.names)
        return drawn

    def _source(self, frame: FrameLike, *, may_be_sample: bool = False) -> Source:
        codes = self._strata.codes(in_sample=may_be_sample)
        reads = self._strata.reads
        column = (*reads.numbers, *reads.labels, "x")[0]
        name = frame.name if isinstance(frame, pd.Series) else None
        if isinstance(name, str) and column != "x" and not has_column([name], column):
            warn(
                f"The values are named {quoted(name)}, and are taken for the design's "
                f"{quoted(column)}. If that is meant, rename them."
            )
        return as_source(frame, column, id=self.id, codes=codes)

    def _rows(self, frame: FrameLike, purpose: str) -> pd.DataFrame:
        """All rows. Those of a sample have their labels as the design spells them."""
        rows = frame
        if not isinstance(rows, pd.DataFrame):
            rows = self._source(frame, may_be_sample=True).whole(purpose).rows
        if len(rows) > self._strata.largest_sample and not reserves.has_reserves(rows):
            return rows
        rows = samples.recased(rows)
        return (
            samples.respelt(rows, self._strata.sample_labels) if samples.STRATUM in rows else rows
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ComposedDesign(Design):
    """Any rule with any way to select. A subclass names its `kind` and its `title`."""

    _published: ClassVar[tuple[str, ...]] = ("sizes",)

    rule: Rule
    sizes: Ints
    selection: Selection

    def _compose(self) -> tuple[Rule, Ints, Selection]:
        return self.rule, self.sizes, self.selection


def _builders() -> ModuleType:
    """What only the builders can do for a design. They import this module, so it loads late."""
    from pysurvey.planning import again

    return again


def _placed(part: Part, rule: Rule) -> pd.Series:
    return pd.Series(rule.place(part), part.rows.index)


def load_design(path: FilePath) -> Design:
    """Read a design that `Design.save` wrote, in this release or any earlier one.

    Parameters
    ----------
    path
        The design file. One that is damaged or was edited is refused.

    Examples
    --------
    >>> design = ps.allocate(firms, "region", n=50)
    >>> design.save("design.json")
    >>> ps.load_design("design.json") == design
    True
    """
    design = storage.load(path)
    if not isinstance(design, Design):
        raise SurveyError(f"{shown(path)} holds no design. Give the file that it was saved to.")
    return design
