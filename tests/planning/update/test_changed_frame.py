"""`update` where labels, strata or certain units have come, gone or been renamed."""

import warnings

import pytest

import pysurvey as ps
from benchmarks.years import carried
from tests.planning.update.cases import BUILDERS, FIRMS, NEW, OLD


def test_what_comes_and_goes_is_named():
    design = ps.stratify(
        OLD,
        "turnover",
        boundaries=[100, 101.5, 5000],
        costs=[1, 2, 3, 4],
        cv=0.05,
        certain=["F00001", "F00500"],
        id="id",
    )
    with pytest.warns(ps.SurveyWarning) as cautions:
        later = design.update(NEW.query("not 100 <= turnover < 101.5"), rotate=0.2)
    assert [
        '"F00001" is no longer' in str(cautions[0].message),
        'left in stratum "2"' in str(cautions[1].message),
    ] == [True, True]
    assert (later.certain, later.boundaries.tolist()) == (("F00500",), [100, 5000])
    moved = NEW.assign(region=NEW["region"].replace("North", "Arctic"))
    with pytest.warns(ps.SurveyWarning, match='left in "North"'):
        later = ps.allocate(OLD, "region", rate=0.1, id="id").update(moved, rotate=0.2)
    assert dict(later.changes)["New strata"] == '"Arctic"'
    design = BUILDERS["domains"](OLD)
    with pytest.raises(ps.SurveyError, match=r'"Arctic" is new.*recut=True'):
        design.update(moved)
    alone = NEW.assign(region=NEW["region"].mask(NEW["id"] == "F00500", "Arctic"))
    with pytest.warns(ps.SurveyWarning, match='"Arctic".*taken whole'):
        later = design.update(alone, recut=True, rotate=0.2, strata=3)
    assert later.table.iloc[0][["domain", "size", "allocation"]].tolist() == ["Arctic", 1, 1]
    assert len(later.table) == 1 + 5 * 3


REGIONS = sorted(set(FIRMS["region"]))
BY_REGION = dict(zip(REGIONS, [0.2, 0.15, 0.2, 0.15, 0.2], strict=True))
LIMITS = {
    "cv": 0.1,
    "domains": "region",
    "domain_cv": BY_REGION,
    "costs": [1, 2, 3, 4, 5],
    "id": "id",
}


@pytest.mark.parametrize(
    "build",
    [
        lambda f: ps.allocate(f, "region", "sales", take_all=["North"], **LIMITS),
        lambda f: ps.plan(f, "turnover", within="region", strata=2, **LIMITS),
        lambda f: ps.stratify(f, "turnover", within="region", strata=2, cv=BY_REGION, id="id"),
        lambda f: ps.pps(
            f,
            "turnover",
            within="region",
            per_stratum=dict.fromkeys(REGIONS, 5),
            method="pareto",
            id="id",
        ),
    ],
)
def test_a_region_that_is_gone_is_named_and_its_options_are_let_go(build):
    rest = NEW[NEW["region"] != "North"]
    with pytest.warns(ps.SurveyWarning, match='(left in|limit on|holds for) "North"'):
        later = build(OLD).update(rest, rotate=0.2)
    assert 'No unit of the frame is left in "North".' in later.warnings
    assert "not known" not in dict(later.changes).get("New cuts", "")
    assert set(later.draw(rest, rng=1)["region"]) == set(rest["region"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*left in")
        assert later.update(rest).n == later.n


def test_a_complete_stratum_that_empties_does_not_make_a_census_of_the_next():
    design = ps.stratify(OLD, "turnover", strata=3, cv=0.05, take_all=1, costs=[1, 2, 3], id="id")
    rest = NEW[NEW["turnover"] < design.boundaries[-1]]
    with pytest.warns(ps.SurveyWarning, match='left in stratum "3"|from 1 to 0'):
        later = design.update(rest)
    plain = ps.stratify(rest, "turnover", boundaries=design.boundaries[:1], cv=0.05, costs=[1, 2])
    assert later.n == plain.n == later.update(rest).n
    assert len(later.update(NEW, recut=True).sizes) == 2


@pytest.mark.parametrize(
    "build",
    [
        lambda **more: ps.stratify(OLD, "turnover", within="region", strata=2, cv=0.1, **more),
        lambda **more: ps.plan(OLD, "turnover", within="region", strata=2, cv=0.1, **more),
        lambda **more: ps.plan(
            OLD,
            ["turnover", "industry"],
            within="region",
            strata=2,
            cv=0.1,
            drift=0.2,
            time_limit=0.2,
            **more,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:time_limit")
def test_certain_units_stay_certain_in_another_cell_and_can_be_added(build):
    design, is_it = build(certain=["F00500"], id="id"), NEW["id"] == "F00500"
    other = next(each for each in REGIONS if each != NEW["region"][is_it].item())
    moved = NEW.assign(region=NEW["region"].mask(is_it, other))
    later = design.update(moved, rotate=0.2)
    assert later.stratum_of(moved[is_it]).item() == f"{other} | certain"
    both = moved[moved["id"].isin(["F00500", "F01000"])]
    later = design.update(moved, certain=both["id"].tolist())
    assert later.inclusion_probabilities(both).tolist() == [1, 1]
    assert later.update(moved).inclusion_probabilities(both).tolist() == [1, 1]


def test_a_pps_stratum_that_has_shrunk_is_taken_whole_until_it_grows():
    design = ps.pps(OLD, "turnover", within="region", n=5, method="pareto", id="id")
    shrunk = OLD[(OLD["region"] != "North") | (OLD.groupby("region").cumcount() < 3)]
    with pytest.warns(ps.SurveyWarning, match='"North" has fewer units than its sample size'):
        later = design.update(shrunk, rotate=0.25)
    assert later.draw(shrunk, rng=1).query("region == 'North'")["weight"].tolist() == [1, 1, 1]
    assert (later.n, later.update(OLD).n) == (23, 25)
    with pytest.raises(ps.SurveyError, match="more than the 3 units"):
        design.update(shrunk, per_stratum=4)


@pytest.mark.parametrize("kind", ["labels", "domains", "plan"])
@pytest.mark.filterwarnings("ignore:No unit of the frame is left")
def test_a_renamed_region_keeps_its_panel(kind):
    first = (
        BUILDERS[kind](OLD)
        if kind == "domains"
        else ps.allocate(OLD, "region", per_stratum=20, id="id")
    )
    first = (
        ps.plan(OLD, "turnover", within="region", strata=2, n=150, id="id")
        if kind == "plan"
        else first
    )
    design = carried(first, [OLD] * 4, 0.25)[-1]
    renamed = OLD.assign(region=OLD["region"].replace("North", "Arctic"))
    later = design.update(renamed, recut=kind != "labels")
    assert later.draw(renamed, rng=1)["id"].equals(design.draw(OLD, rng=1)["id"])
    fresh = ps.stratify(renamed, "turnover", strata=2, n=99, id="id").follow(design, renamed)
    assert set(fresh.starts) <= set(design.starts)


def test_a_limit_on_a_renamed_domain_is_not_dropped_in_silence():
    design = ps.allocate(
        OLD, "industry", "sales", cv=0.2, domains="region", domain_cv={"North": 0.1}, id="id"
    )
    renamed = OLD.assign(region=OLD["region"].replace("North", "Arctic"))
    with pytest.warns(ps.SurveyWarning, match='limit on "North" is dropped'):
        assert design.update(renamed).n < design.n
    assert design.update(renamed, domain_cv={"Arctic": 0.1}).n == design.n


def test_certain_units_outlast_lost_zeros_and_join_an_allocation():
    frame = OLD.assign(id=OLD["id"].str[1:])
    design = ps.stratify(frame, "turnover", strata=2, n=50, certain=["00025"], id="id")
    with pytest.warns(ps.SurveyWarning, match='began with 0|"00025" is taken to be "25"'):
        assert design.update(frame.assign(id=frame["id"].astype(int))).certain == (25,)
    later = ps.allocate(frame, design, "sales", n=60).update(frame, certain=["00007", "00008"])
    assert later.inclusion_probabilities(frame[6:8]).tolist() == [1, 1]


@pytest.mark.filterwarnings("ignore:No unit of the frame")
def test_a_renamed_label_is_named_where_it_was_complete_or_in_a_group():
    renamed = OLD.replace({"region": {"North": "Nord"}})
    with pytest.warns(ps.SurveyWarning, match='take_all= no longer holds for "North"'):
        ps.allocate(OLD, "region", n=300, take_all=["North"], id="id").update(renamed)
    with pytest.raises(ps.SurveyError, match=r'"Nord" of "region" is new. Pass recut=True'):
        BUILDERS["groups"](OLD).update(renamed)
