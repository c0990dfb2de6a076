"""The report and the notebook's tables."""

import html
import re
import shlex
import sys

import pytest

import pysurvey as ps
from pysurvey.frames.source import Source
from tests.report.designs import HOSTILE, design, firms
from tests.support.commands import run


def section(page, name):
    found = re.search(rf'<(section|pre) id="{name}".*?>(.*?)</\1>', page, re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", found[2])).split())


@pytest.fixture
def command(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run_for_page(words):
        monkeypatch.setattr(sys, "argv", ["pysurvey", *words])
        result = run(*words)
        assert result.exit_code == 0, result.stderr
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return run_for_page


def test_the_command_in_the_report_repeats_the_draw(command, tmp_path):
    name = "it's a $frame; <b>.csv"
    firms().rename(columns={"sales": "net `sales`"}).to_csv(tmp_path / name, index=False)
    options = "--strata 3 --cv 5% --id id --sample s.csv --save d.json --report report.html"
    page = command(["stratify", name, "--by", "net `sales`", *options.split()])
    first = (tmp_path / "s.csv").read_bytes()
    (tmp_path / "s.csv").unlink()
    program, *words = shlex.split(section(page, "command"))
    assert (program, words[-2]) == ("pysurvey", "--seed")
    assert command(words) == page
    assert (tmp_path / "s.csv").read_bytes() == first
    saved = ps.load_design(tmp_path / "d.json")
    for fact in (f"Seed {words[-1]}", saved.fingerprint, ps.__version__):
        assert fact in section(page, "record")
    assert "a CV of 5%" in page
    rule = ps.stratify(firms(), "sales", strata=3, cv=saved.cv, method="geometric")
    assert f"geometric {rule.n} " in section(page, "savings")
    assert "simple random sampling" in section(page, "savings")


def test_every_warning_stands_once(command, tmp_path):
    frame = firms().assign(region=firms()["region"].replace({HOSTILE: "Zürich"}))
    frame.to_csv(tmp_path / "a.csv", index=False, encoding="cp1252")
    options = "--row-by region --column-by industry --n 12 --save d.json --report report.html"
    shown = section(command(["two-way", "a.csv", *options.split()]), "warnings")
    assert '--encoding "cp1252"' in shown
    assert [shown.count(each) for each in ps.load_design("d.json").warnings] == [1]


def test_the_report_of_a_comparison(command):
    words = "compare example:counties --by population --strata 2-3 --cv 5% --report report.html"
    page = command(words.split())
    assert section(page, "command") == f"pysurvey {words}"
    assert (page.count("<img"), section(page, "tables").count("geometric")) == (2, 2)


class Partitioned(Source):
    columns = list(firms().columns)  # noqa: RUF012
    map = whole = check_ids = None


@pytest.mark.parametrize(
    ("frame", "reason"), [(None, "without the frame"), (Partitioned(), "partitions")]
)
def test_without_the_rows_the_report_says_what_it_left_out(frame, reason, tmp_path):
    design("one").report(tmp_path / "r.html", frame)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert reason in section(page, "savings")
    assert page.count("<img") == 2


def test_another_frame_is_pointed_out(tmp_path):
    design("one").report(tmp_path / "r.html", firms().head(300), seed=3)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "not the one that the design was made from" in section(page, "warnings")
    assert "rng=3" in section(page, "command")


def test_the_report_does_not_overwrite_the_frame(tmp_path):
    firms().to_csv(path := tmp_path / "a.csv")
    with pytest.raises(ps.SurveyError, match="also an input"):
        design("one").report(path, path)


def test_notebooks_show_tables_with_text_as_text():
    own = design("domains")
    estimate = own.estimate(own.draw(firms(), rng=1), "sales", by="region")
    for shown, rows in ((own._repr_html_(), 10), (estimate._repr_html_(), 5)):
        assert shown.partition("<tbody>")[2].count("<tr>") == rows
        assert "<script" not in shown
        assert HOSTILE in html.unescape(shown)


def test_a_long_table_says_how_much_is_left_out():
    rows = int((design("wide two-way").sizes > 0).sum())
    assert f"{rows - 100} more rows" in design("wide two-way")._repr_html_()
