import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import pysurvey as ps
from tests.support.commands import refusal, run, run_json
from tests.support.samples import BUILDERS, FIRMS, answers_of, clustered

WORDS = {"a": "=1+1", "b": "007", "c": "<b>$x$</b>"}
BASE = ["tabulate", "sample.csv", "--design", "design.json", "--answers", "answers.xlsx"]
WEIGHTING = ["--reweight", "industry", "--calibrate", "region,employees", "--frame", "frame.csv"]


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design = BUILDERS["stratified"]()
    design.save("design.json")
    ps.write_sample(sample := design.draw(FIRMS, rng=1), "sample.csv")
    ps.write_sample(answers := answers_of(sample).replace({"word": WORDS}), "answers.xlsx")
    ps.write_sample(FIRMS, "frame.csv")
    return (
        design.survey(sample, answers)
        .reweight("industry")
        .calibrate(["region", "employees"], frame=FIRMS)
    )


def test_one_command_gives_the_tables_of_the_api(survey):
    wanted = "--total y,payroll --mean y --proportion word --ratio y/payroll"
    wanted += " --median y --quantile y=0.2,80%"
    found = run_json(*BASE, *WEIGHTING, *wanted.split(), "--by", "region", "--level", "90%")
    options = {"by": "region", "level": 0.9}
    expected = pd.concat(
        [
            survey.total(["y", "payroll"], **options),
            survey.mean("y", **options),
            survey.proportion("word", **options),
            survey.ratio("y", "payroll", **options),
            survey.quantile("y", **options),
            survey.quantile("y", [0.2, 0.8], **options),
        ]
    )
    figures = ["estimate", "se", "low", "high", "df"]
    np.testing.assert_allclose(
        pd.DataFrame(found["table"])[figures].astype(float), expected[figures]
    )
    assert found["responded"] == survey.counts["responded"]
    assert len(found["margins"]) == 6


def test_files_keep_labels_as_text(survey, tmp_path):
    files = (
        "--out table.xlsx --weights-out weights.csv --replicates 3 --seed 1 --report report.html"
    )
    result = run(*BASE, *WEIGHTING, "--proportion", "word", *files.split())
    expected = survey.proportion("word")
    assert f"{100 * expected['estimate'][0]:.1f}%" in result.stdout
    book = CalamineWorkbook.from_path("table.xlsx")
    head, *rows = book.get_sheet_by_name("Estimates").to_python()
    table = pd.DataFrame(rows, columns=head)
    assert table["category"].tolist() == sorted(WORDS.values())
    np.testing.assert_allclose(table["estimate"], expected["estimate"])
    assert "95% confidence" in book.get_sheet_by_name("Notes").to_python()[0][0]
    weights = ps.read_frame("weights.csv")
    np.testing.assert_allclose(weights["weight"], survey.data["weight"])
    np.testing.assert_allclose(
        weights["replicate_3"], survey.replicate_weights(3, rng=1)["replicate_3"]
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("<b>$x$" in page, "&lt;b&gt;$x$" in page, "Proportion of word" in page) == (
        False,
        True,
        True,
    )
    ps.write_table(expected, "table.csv")
    assert ps.read_frame("table.csv")["category"].tolist() == ["007", WORDS["c"], "'=1+1"]


def test_anyones_sample_with_a_file_of_totals(tmp_path):
    clustered().to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "totals.csv").write_text("column,category,total\nsex,F,140\nsex,M,150\nx,,2300\n")
    words = "--strata area --clusters cluster,unit --population clusters,units"
    words += " --mean y --where kind=a,b"
    found = run_json(
        "tabulate",
        tmp_path / "rows.csv",
        *words.split(),
        "--totals",
        tmp_path / "totals.csv",
        "--method",
        "logit",
        "--bounds",
        "0.2,4",
    )
    survey = ps.Survey(
        clustered(), strata="area", clusters=["cluster", "unit"], population=["clusters", "units"]
    )
    survey = survey.calibrate(
        totals={"sex": {"F": 140, "M": 150}, "x": 2300}, method="logit", bounds=(0.2, 4)
    )
    assert found["table"][0]["se"] == pytest.approx(
        survey.mean("y", where={"kind": ["a", "b"]})["se"].item()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--weight weight", "Leave out --weight"),
        ("--calibrate region", "--frame FILE or --totals FILE"),
        ("--frame frame.csv", "--calibrate"),
        ("--bounds 0.5,2", "--bounds needs"),
        ("--by region", "Name what to estimate"),
        ("--ratio y", "like a/b"),
        ("--replicates 5", "--weights-out"),
        ("--mean y --out answers.xlsx", "also an input"),
        ("--mean word", "not numeric"),
    ],
)
def test_no_option_is_ignored(survey, words, message):
    assert message in refusal(*BASE, *words.split())
