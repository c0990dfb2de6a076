"""What every design can do: draw, give probabilities, estimate, save."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.designs import answers, samples, storage
from pysurvey.designs.drawn import Drawn
from pysurvey.designs.estimation import Estimate
from pysurvey.designs.estimator import Domains, Estimator
from pysurvey.designs.seeds import Seed
from pysurvey.errors import SurveyError, plural, warn
from pysurvey.frames.census import Reads
from pysurvey.frames.columns import Part, has_column
from pysurvey.frames.identity import refuse_repeats, unit_codes
from pysurvey.frames.labels import Label, are_codes, crossed
from pysurvey.frames.output import FilePath, shown
from pysurvey.frames.source import Source, as_source
from pysurvey.options import fraction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_JOINT_ROWS = 20_000  # A matrix of 3.2 GB.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(storage.Record, ABC):
    """A sampling design: an immutable value that places units and gives their probabilities.

    It does not hold the frame. Designs come from `stratify` and the other builders, and from
    `load_design`; their constructors are not public.

    Attributes
    ----------
    n, table
        The sample size, and a DataFrame with one row for each stratum.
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

    @property
    @abstractmethod
    def n(self) -> int: ...

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def _reads(self) -> Reads: ...

    @property
    @abstractmethod
    def _labels(self) -> tuple[Label, ...]:
        """What a sample's ``stratum`` column calls each stratum. No two have the same text."""

    @property
    @abstractmethod
    def _covered(self) -> int:
        """The number of units that have a chance of being drawn."""

    @abstractmethod
    def _facts(self) -> list[tuple[str, str]]:
        """The headline, as (name, text) pairs for the terminal, the report and notebooks."""

    @abstractmethod
    def _draw(self, source: Source, seed: Seed) -> pd.DataFrame: ...

    @abstractmethod
    def _drawn(self, sample: pd.DataFrame) -> Drawn:
        """Refuse a sample that the design cannot have given."""

    @abstractmethod
    def _inclusion(self, rows: pd.DataFrame) -> Floats: ...

    @abstractmethod
    def _joint(self, rows: pd.DataFrame) -> Floats: ...

    @abstractmethod
    def _variance(self, source: Source, study: str) -> float: ...

    def draw(self, frame: Any, *, rng: Any = None, start: float = 0.0) -> pd.DataFrame:
        """Draw a sample from the frame that the design was made for.

        Parameters
        ----------
        rng
            A seed (a whole number) or a NumPy generator. With an id column, a seed gives the same
            units however the rows are ordered. The seed used is in ``sample.attrs["seed"]``.
        start
            Where selection starts on the circle of keys, from 0 to 1. Stratified samples with
            one seed overlap as much as they can with the same start, and less with another.

        Returns
        -------
        The frame's rows and index, plus ``stratum``, ``inclusion_probability`` and ``weight``.
        """
        seed = Seed.from_options(rng, start)
        source = self._source(frame)
        source.id_column(self.id)
        sample = self._draw(source, seed)
        sample.attrs["seed"] = seed.value
        return sample

    def inclusion_probabilities(self, frame: Any) -> Floats:
        """The probability of being drawn, for each row of the frame or of a part of it."""
        return self._inclusion(self._rows(frame, "A probability for each row"))

    def joint_probabilities(self, sample: Any) -> Floats:
        """The probability that two rows are both drawn, with each row's own on the diagonal."""
        rows = self._rows(sample, "The matrix of joint probabilities")
        if len(rows) > MOST_JOINT_ROWS:
            raise SurveyError(
                f"Joint probabilities of {len(rows):,} rows would not fit in memory; the limit is "
                f"{MOST_JOINT_ROWS:,}. Pass fewer rows: estimate and variance need no such matrix."
            )
        return self._joint(rows)

    def variance(self, frame: Any, study: str | None = None) -> float:
        """The exact variance of the estimated total of a column that the whole frame has."""
        source = self._source(frame)
        if study is None and len(source.columns) > 1:
            raise SurveyError('Name the study variable, as in variance(frame, "sales").')
        return self._variance(source, source.name(source.columns[0] if study is None else study))

    def estimate(
        self,
        sample: Any,
        study: str,
        *,
        by: str | Sequence[str] | None = None,
        level: float = 0.95,
        missing: str = "refuse",
        conservative: bool = False,
        ratio_mean: bool = False,
    ) -> Estimate:
        """Estimate the total and the mean of a study variable (Horvitz-Thompson).

        Parameters
        ----------
        sample
            Every drawn row, those that did not answer included, with the answers added.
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
        """
        level = fraction("level", level)
        rows = self._rows(sample, "Estimation")
        study = answers.study_column(rows, study)
        drawn = self._checked(rows, study)
        y, answered, cautions = answers.read(rows, study, missing)
        estimator = Estimator(
            drawn if answered.all() else drawn.respondents(answered),
            study,
            y[answered],
            level,
            conservative,
            population=None if ratio_mean else self._covered,
            may_be_exact=study in map(samples.kept_name, self._reads.names),
            is_truth=pd.api.types.infer_dtype(Part(rows).column(study)) == "boolean",
        )
        domains = None if by is None else Domains(*crossed(Part(rows), by, answered))
        result = estimator.estimate(domains)
        cautions = (*self._sample_cautions(rows), *cautions, *result.warnings)
        cautions += tuple(samples.domain_cautions(rows, result.by or ""))
        warn(*cautions)
        return replace(result, warnings=cautions)

    def save(self, path: FilePath) -> None:
        """Write the design as JSON, whole or not at all. `load_design` reads it."""
        storage.save(self, path)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, as ``--json`` prints them."""
        names = ("kind", "method", "target", "n", "gap", *self._published, "id", "fingerprint")
        shown = {name: getattr(self, name) for name in (*names, "warnings")}
        return storage.to_json({**shown, "table": self.table.to_dict("records")})

    def plot(self, frame: Any = None) -> "Figure":
        """A matplotlib figure of the design. With the frame, it shows the units themselves."""
        from pysurvey.report.plots import plot_design

        return plot_design(self, frame)

    def report(self, path: FilePath, frame: Any = None, *, seed: int | None = None) -> None:
        """Write one self-contained HTML page. With the frame, it shows what the design saves."""
        from pysurvey.report.page import write_report

        write_report(path, self, None if frame is None else self._source(frame), seed=seed)

    def __repr__(self) -> str:
        facts = "".join(f"{name}: {text}\n" for name, text in self._facts())
        return f"{self.title}\n{facts}{self.table.to_string(index=False, max_rows=60)}"

    def _repr_html_(self) -> str:
        from pysurvey.report.notebook import design_html

        return design_html(self)

    def _tables(self) -> list[pd.DataFrame]:
        """The tables that a reader is shown, in the terminal, the report and notebooks."""
        return [self.table]

    def _estimate_cautions(self) -> tuple[str, ...]:
        """What a reader of any estimate from this design must know."""
        return ()

    def _on(self, source: Source) -> Self:
        """The design, knowing whether the frame that it was built on is a sample."""
        return replace(self, frame_is_sample=samples.has_weights(source.columns, self._reads.names))

    def _sample_cautions(self, sample: pd.DataFrame) -> tuple[str, ...]:
        kept = samples.kept_columns(sample)
        is_second = self.frame_is_sample or samples.has_weights(kept, self._reads.names)
        return (*self._estimate_cautions(), *[samples.SECOND_PHASE] * is_second)

    @property
    def _known_labels(self) -> Mapping[str, Sequence[Label]]:
        """For each of the frame's columns that places a unit by its label, the labels."""
        return {}

    @property
    def _sample_labels(self) -> Mapping[str, Sequence[Label]]:
        """The same for the columns of a sample."""
        known = {samples.kept_name(name): labels for name, labels in self._known_labels.items()}
        return {**known, samples.STRATUM: self._labels}

    def _codes(self, *, in_sample: bool = False) -> tuple[str, ...]:
        """The columns of the frame, or of a sample, that must be read from a file as text."""
        known = {**self._known_labels, **(self._sample_labels if in_sample else {})}
        return tuple(name for name, labels in known.items() if are_codes(labels))

    def _checked(self, sample: pd.DataFrame, study: str | None = None) -> Drawn:
        if len(sample) != self.n:
            raise SurveyError(
                f"{samples.FOREIGN}: it has {plural(len(sample), 'row')}, and the design draws "
                f"{self.n:,}. Give every drawn row once, with a blank where there is no answer."
            )
        part = samples.frame_columns(sample)
        if self.id is not None and has_column(part.rows.columns, self.id):
            refuse_repeats(part, self.id, unit_codes(part, self.id))
        drawn = self._drawn(sample)
        samples.check_probabilities(sample, 1 / drawn.weights)
        if study != samples.WEIGHT:
            samples.check_weights(sample, drawn.weights, self._reads.names)
        return drawn

    def _source(self, frame: Any, *, may_be_sample: bool = False) -> Source:
        codes = self._codes(in_sample=may_be_sample)
        return as_source(frame, *self._reads.numbers[:1], id=self.id, codes=codes)

    def _rows(self, frame: Any, purpose: str) -> pd.DataFrame:
        """All rows. Those of a sample have their labels as the design spells them."""
        if not isinstance(frame, pd.DataFrame):
            frame = self._source(frame, may_be_sample=True).whole(purpose).rows
        if len(frame) > self.n:
            return frame
        frame = samples.recased(frame)
        return samples.respelt(frame, self._sample_labels) if samples.STRATUM in frame else frame

    def _check_fingerprint(self, found: str, *, strict: bool = False) -> None:
        """The counts fit. Say if the frame is still another; refuse it if that matters."""
        if self.fingerprint in (None, found):
            return
        what = "values or ids" if self.id else "values or the order of the rows"
        change = (
            f"The frame has changed since the design was made: its {what} differ "
            f"(fingerprint {found}, not {self.fingerprint})."
        )
        if strict:
            raise SurveyError(f"{change} Use the original frame, or build the design again.")
        warn(f"{change} The probabilities hold, but a seed may select other units than before.")


def load_design(path: FilePath) -> Design:
    """Read a design that `Design.save` wrote, in this release or any earlier one."""
    design = storage.load(path)
    if not isinstance(design, Design):
        raise SurveyError(f"{shown(path)} holds no design. Give the file that it was saved to.")
    return design
