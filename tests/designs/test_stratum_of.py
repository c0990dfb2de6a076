import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pysurvey as ps

pytestmark = pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
FRAME = ps.read_frame("example:firms").head(300)
FRAME.index = FRAME.index * 2 + 5
DESIGNS = {
    "cuts": lambda: ps.stratify(FRAME, "turnover", strata=3, n=40, id="id"),
    "certain": lambda: ps.stratify(
        FRAME, "turnover", strata=2, n=40, id="id", certain=FRAME["id"].iloc[:2]
    ),
    "take-none": lambda: ps.stratify(FRAME, "turnover", strata=2, n=20, take_none=True),
    "domains": lambda: ps.stratify(FRAME, "turnover", strata=2, cv=0.1, within="region"),
    "study": lambda: ps.stratify(FRAME, "turnover", strata=2, n=40, study="sales"),
    "labels": lambda: ps.allocate(FRAME, ["region", "industry"], n=90),
    "grid": lambda: ps.stratify_grid(
        FRAME, "turnover", "employees", strata=(2, 2), n=40, study="sales"
    ),
    "two-way": lambda: ps.two_way(FRAME, "region", "industry", n=40),
    "pps": lambda: ps.pps(FRAME, "turnover", n=20),
    "pps within": lambda: ps.pps(FRAME, "turnover", within="region", per_stratum=4),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_every_design_places_rows_as_its_table_and_its_samples_do(name):
    design = DESIGNS[name]()
    strata, sample = design.stratum_of(FRAME), design.draw(FRAME, rng=1)
    assert strata.index.equals(FRAME.index)
    table = design.table[design.table["size"] > 0]
    assert strata.value_counts().to_dict() == dict(
        zip(table["stratum"], table["size"], strict=True)
    )
    assert strata[sample.index].tolist() == sample["stratum"].tolist()
    for rows in (sample, FRAME.iloc[::-7]):
        assert design.stratum_of(rows).tolist() == strata[rows.index].tolist()
    assert design.stratum_of(dd.from_pandas(FRAME, npartitions=3)).tolist() == strata.tolist()


def test_new_units_are_placed_by_the_cuts_and_an_unknown_label_is_refused():
    design = ps.stratify(FRAME, "turnover", boundaries=[100, 1000], n=40, id="id")
    sizes = np.array([-5, 99.9, 100, 999, 1000, 1e12])
    assert design.stratum_of(pd.DataFrame({"turnover": sizes})).tolist() == [1, 1, 2, 2, 3, 3]
    with pytest.raises(ps.SurveyError, match="unknown to the design"):
        DESIGNS["labels"]().stratum_of(FRAME.head(2).assign(region="Abroad"))


def test_a_sample_of_another_design_or_with_new_sizes_is_placed_by_its_values():
    cuts = ps.stratify(FRAME, "turnover", boundaries=[1000], n=40)
    sample = cuts.draw(FRAME, rng=1)
    assert (
        ps.allocate(FRAME, "region", n=60)
        .stratum_of(sample)
        .equals(sample["region"].rename("stratum"))
    )
    assert set(cuts.stratum_of(sample.assign(turnover=5000))) == {2}
    assert cuts.stratum_of(sample.drop(columns="turnover")).tolist() == sample["stratum"].tolist()


def test_a_series_is_the_designs_column_and_another_name_gives_a_warning():
    assert (
        ps.allocate(FRAME, "region", n=60).stratum_of(FRAME["region"]).tolist()
        == FRAME["region"].tolist()
    )
    with pytest.warns(ps.SurveyWarning, match='named "sales", and are taken for .* "turnover"'):
        DESIGNS["take-none"]().stratum_of(FRAME["sales"])


def test_a_certain_unit_is_found_when_its_id_has_become_a_number():
    frame = FRAME.assign(id=[f"{k:04}" for k in range(300)])
    design = ps.stratify(frame, "turnover", strata=2, n=40, id="id", certain=["0001"])
    numbered = frame.assign(id=range(300))
    assert design.stratum_of(numbered).tolist() == design.stratum_of(frame).tolist()
    assert design.inclusion_probabilities(numbered)[1] == 1
