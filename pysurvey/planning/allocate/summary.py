"""What an allocation needs to know of the strata."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.allocated import Placement, rule_of
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.errors import SurveyError
from pysurvey.frames.groups import Moments
from pysurvey.frames.labels import Label
from pysurvey.planning.targets import PROPORTION, Estimand

MOST_ENTRIES = 20_000_000  # Of the strata's covariances, and of their variances by domain.


class Domains(NamedTuple):
    """The labels of one column. Cell i is the units of `strata[i]` that are in `domains[i]`."""

    column: str
    labels: tuple[Label, ...]
    strata: Ints
    domains: Ints
    moments: Moments
    noise: Floats | float = 0.0


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The strata's sizes, means and scatter. Covariances divide the scatter by N_h - `ddof`.

    `noise` sums the variances of the units about their values, by stratum and variable.
    Means and cross-products that a table did not give are NaN. `columns` holds each stratum's
    mean of other columns, such as a cost. `in_order` is false for a table whose rows were sorted.
    """

    placement: Placement
    study: tuple[str, ...]
    moments: Moments
    noise: Floats | float = 0.0
    ddof: int
    domains: tuple[Domains, ...] = ()
    columns: dict[str, Floats] = field(default_factory=dict)
    id: str | None = None
    fingerprint: str | None = None
    is_sample: bool = False
    in_order: bool = True
    left_out: Bools | bool = False

    @property
    def sizes(self) -> Ints:
        return self.moments.counts

    @property
    def labels(self) -> tuple[Label, ...]:
        return rule_of(self.placement).labels

    @property
    def sampled(self) -> Bools:
        """All strata but the empty ones, and those that the user or their design leaves out."""
        placement = self.placement
        counts = placement.allocation if isinstance(placement, StratifiedDesign) else self.sizes
        return (counts > 0) & np.logical_not(self.left_out)

    @property
    def matrices(self) -> Floats:
        """N_h^2 S_h."""
        noise = (self._units[:, None] * self.noise)[..., None] * np.eye(len(self.study))
        return self._inflation[:, None, None] * self.moments.scatter + noise

    @property
    def _units(self) -> Ints:
        return self.sampled * self.sizes

    @property
    def _inflation(self) -> Floats:
        return self.sampled * self.sizes**2.0 / np.maximum(self.sizes - self.ddof, 1)

    def estimands(self, of_means: bool = False) -> tuple[list[Estimand], Floats, Floats]:
        """Every total, its N_h^2 S_h^2 by stratum, and its value. The overall ones come first.

        A domain's total is that of the variable with zeros outside the domain. Its mean is a
        ratio: the variable is less that mean, over the domain's size, with zeros outside.
        """
        count, width = self.moments.means.shape
        every = np.arange(count)
        whole = Domains("", ("",), every, np.zeros(count, np.int64), self.moments, self.noise)
        check_room(count * width * (1 + sum(len(each.labels) for each in self.domains)))
        names, rows, values = [], [], []
        for each in (whole, *self.domains):
            (units, means, scatter), shape = each.moments, (len(each.labels), width)
            units = units * self.sampled[each.strata]
            sums, gross, centres = np.zeros((3, *shape))
            np.add.at(sums, each.domains, units[:, None] * means)
            sizes = np.bincount(each.domains, units, shape[0])[:, None]
            if of_means:
                centres = sums / np.where(sizes > 0, sizes, np.nan)
            between = (units * (1 - units / np.maximum(self.sizes[each.strata], 1)))[:, None]
            squares = np.diagonal(scatter, axis1=1, axis2=2) + np.nan_to_num(
                between * (means - centres[each.domains]) ** 2
            )
            a = np.zeros((*shape, count))
            a[each.domains, :, each.strata] = squares * self._inflation[each.strata, None]
            a[each.domains, :, each.strata] += each.noise * self._units[each.strata, None]
            np.add.at(
                gross,
                each.domains,
                np.abs(units[:, None] * means) + np.sqrt(units[:, None] * squares),
            )
            if of_means:
                a /= np.maximum(sizes, 1)[..., None] ** 2
            rows.append(a.reshape(-1, count))
            values.append(
                centres if of_means else np.where(np.abs(sums) < 1e-14 * gross, 0.0, sums)
            )
            places = (
                [(each.column, label) for label in each.labels] if each.column else [(None, None)]
            )
            names += [Estimand(y, *place) for place in places for y in self.study]
        return names, np.vstack(rows), np.vstack(values).ravel()

    def of_proportion(self, share: float, ddof: int) -> "Summary":
        """With one study variable, a yes or no, whose share is the same everywhere."""

        def moments(counts: Ints) -> Moments:
            scatter = counts[:, None, None] * share * (1 - share)
            return Moments(counts, np.full((len(counts), 1), share), scatter)

        domains = [d._replace(moments=moments(d.moments.counts), noise=0.0) for d in self.domains]
        own = moments(self.sizes)
        return replace(
            self, study=(PROPORTION,), moments=own, noise=0.0, ddof=ddof, domains=tuple(domains)
        )


def check_room(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise SurveyError(
            f"These strata, variables and domains make {entries:,} variances, and the limit is "
            f"{MOST_ENTRIES:,}. Use fewer of one of them."
        )
