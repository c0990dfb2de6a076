"""``pysurvey two-stage``"""

from dataclasses import dataclass
from typing import Annotated, Any

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.limits import Text, Texts
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, by_label, column_names, given, number_list, option
from pysurvey.cli.reading import ReadOptions


@dataclass(frozen=True)
class Sizes:
    clusters: Annotated[Text, option("How many to draw: 40 in all, or A=4,B=6.", "N")] = None
    per_cluster: Annotated[int | None, option("The units to draw in each.", "N")] = None
    rate: Annotated[Text, option("Or their share: 10%.", "RATE")] = None
    cv: Annotated[Text, option("Or choose both numbers for this CV.", "CV")] = None
    margin: Annotated[Text, option("Or for this margin of error of the mean.", "M")] = None
    level: Annotated[Text, option("The confidence of a margin. Default: 95%.", "LEVEL")] = None
    costs: Annotated[Text, option("Of a cluster and of a unit: 300,10.", "C,C")] = None
    study: Annotated[Text, option("The column that the precision is for.", "COLUMN")] = None
    icc: Annotated[Text, option("Or the intra-class correlation.", "RHO")] = None
    proportion: Annotated[Text, option("The one expected, with --icc. Default: 50%.", "P")] = None

    def options(self) -> dict[str, Any]:
        typed = {
            "clusters": by_label("clusters", self.clusters),
            "costs": number_list("costs", self.costs),
        }
        return given(**vars(self) | typed)


def two_stage(
    file: File,
    *,
    cluster: Annotated[list[str], option("The column of clusters, or a,b to cross.", "COLUMN")],
    within: Annotated[Texts, option("The columns of strata: a,b, or repeat.", "COLUMN")] = None,
    units: Annotated[
        Text, option("FILE has a row for each cluster, and its units here.", "COLUMN")
    ] = None,
    method: Annotated[
        Text, option("sampford (the default), splitting, systematic, pareto or equal.", "NAME")
    ] = None,
    by: Annotated[Text, option("The clusters' size. Default: their units.", "COLUMN")] = None,
    sizes: Sizes,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Sample clusters, and then units in them.

    \b
      pysurvey two-stage example:pupils --cluster school --within region \\
          --clusters 40 --per-cluster 20
    """
    outputs.check(file)
    frame = open_frame(file, reading, None if units else id)
    options = given(
        within=column_names(within, frame.columns), units=units, method=method, by=by, id=id
    )
    columns = column_names(cluster, frame.columns) or []
    outputs.deliver(ps.two_stage(frame, columns, **options, **sizes.options()), frame)
