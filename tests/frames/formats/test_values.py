"""Numbers are read exactly or not at all, and codes stay codes."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysurvey as ps
from pysurvey.frames.columns import Part
from pysurvey.frames.columns import numbers as numbers_of
from tests.support.commands import refusal, run, run_json

DESIGN = ("--strata", 2, "--n", 4, "--method", "geometric")


def column(cells, sep=";"):
    return f"v{sep}w\n" + "".join(f'"{cell}"{sep}a\n' for cell in cells)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "1,5"], [1.234, 1.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "2.000.000"], [1234, 2000000]),
        (["0,234", "1,000"], [0.234, 1]),
        (["1234,567", "1,000"], [1234.567, 1]),
        (["12,34,567.5", "1"], [1234567.5, 1]),
        (["1 234", "12"], [1234, 12]),
        (["-$5.50", "($1,200.00)", "$-3", "$7"], [-5.5, -1200, -3, 7]),
        (["\u22125,5", "3-", "+2"], [-5.5, -3, 2]),
        (["R$ 1.000,5", "R$ 2"], [1000.5, 2]),
        (["1,5E+03", "2"], [1500, 2]),
        (["12.50", "3.5", "1e3"], [12.5, 3.5, 1000]),
        (["NA", "", "1,5", "."], [np.nan, np.nan, 1.5, np.nan]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
    ],
)
def test_numbers(cells, numbers, read):
    np.testing.assert_equal(read(column(cells))["v"].tolist(), numbers)


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "8"],
        ["0x10", "16"],
        ["12345678901234567890", "12345678901234567891"],
        ["9007199254740993", "1.5"],
        ["1.1", "1.10", "1.2"],
        ["1e5", "100000"],
        ["12E345", "12E346"],
        ["NA", "EU"],
        ["NA", "NA"],
        ["(1)", "(2)"],
        ["EUR1", "EUR2"],
        ["2024-01-05", "2024-01-06"],
        ["5%", "6%"],
        ["1,23,4", "1"],
    ],
)
def test_codes_stay_text(cells, read):
    assert read(column(cells))["v"].tolist() == cells


def test_a_late_code_turns_the_column_to_text(read):
    assert read("v\n" + "1\n" * 300_000 + "01\n")["v"].iloc[-2:].tolist() == ["1", "01"]


@pytest.mark.parametrize("cells", [["1.10", "1.20"], ["1e5", "2e5"], ["1", "NA"], ["1,234", "2"]])
def test_a_column_of_ids_is_text(cells, read):
    assert read(column(cells), id="V")["v"].tolist() == cells
    assert read(column(cells), text="v")["v"].tolist() == cells
    assert read(column(cells).replace("v", "firm_id"))["firm_id"].tolist() == cells


@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=8), st.sampled_from(".,"))
@settings(max_examples=40)
def test_floats_are_correctly_rounded(tmp_path_factory, values, mark):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_text(column(f"{value:.20e}".replace(".", mark) for value in values))
    assert ps.read_frame(path, footer_rows=0)["v"].tolist() == values


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("v,w\n1.234,a\n", 1.234),
        ("v\n1.234\n", 1.234),
        ('v,w\n"1,234",2.5\n', 1234),
        ("v;w\n1.234;2,5\n", 1234),
        ("v;w\n1,234;2,5\n", 1.234),
        ("v\tw\n1.234\t2.5\n", 1.234),
    ],
)
def test_the_rest_of_the_file_settles_the_mark(text, number, read):
    assert read(text)["v"][0] == number


@pytest.mark.parametrize(
    "text",
    [
        'v,w\n"1,234",a\n',
        "v\n1,234\n",
        "v;w\n1,234;a\n",
        "v;w\n1.234;a\n",
        "v;w\n1,234;2.5\n",
        "v;w\n1.234;47.11\n",
        "v\tw\n1.234\t47.11\n850\t47.19\n",
    ],
)
def test_two_readings_are_left_to_the_user(text, read):
    with pytest.warns(ps.SurveyWarning, match="two ways"):
        frame = read(text)
    with pytest.raises(ps.SurveyError, match=r'decimal="\."'):
        ps.stratify(frame, "v", strata=2, n=4)
    assert {read(text, decimal=mark)["v"][0] for mark in ".,"} == {1.234, 1234}


def test_a_doubt_blocks_only_its_own_column(save):
    path = save("v;x\n" + "".join(f"{k},000;{k * k}\n" for k in range(1, 13)))
    result = run("stratify", path, "--by", "x", *DESIGN)
    assert (result.exit_code, "two ways" in result.stderr) == (0, False)
    assert '--decimal "." if that is 1000' in refusal("stratify", path, "--by", "v", *DESIGN)
    assert (
        run_json("stratify", path, "--by", "v", "--decimal", ".", *DESIGN)["boundaries"][0] > 1000
    )


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1,5", "2,5", "n/a"], 'not numeric in 1 row (row 3: "n/a")'),
        (["1,5", "2,5", "3.5"], 'mixed decimal marks in 1 row (row 3: "3.5")'),
        (["$5", "€6", "$7"], "mixes currencies"),
        (["5", "6", "#DIV/0!"], "#DIV/0!"),
        (["5", "6", "inf"], "infinite"),
    ],
)
def test_the_cell_at_fault_is_named(cells, cause, save):
    assert cause in refusal("stratify", save(column(cells)), "--by", "v", *DESIGN)


def test_a_column_can_be_used_once_its_text_is_taken_out(read):
    frame = read(column([1, 2.5, "n/a", 30, 47]))
    assert ps.stratify(frame[frame["v"] != "n/a"], "v", strata=1, n=2).means[0] == 20.125


def test_the_frame_is_an_ordinary_one(read, tmp_path):
    frame = read("a,b,c\n1,2.50,TRUE\n2,3.50,FALSE\n")
    frame.loc[0, ["a", "b"]] = [7, 8.5]
    frame.to_parquet(tmp_path / "own.parquet")
    assert pickle.loads(pickle.dumps(frame)).to_numpy().tolist() == [
        [7, 8.5, True],
        [2, 3.5, False],
    ]


@pytest.fixture
def workbook(tmp_path):
    """Write columns so that a string is a text cell and None is an empty one."""
    xlsxwriter = pytest.importorskip("xlsxwriter")

    def write(columns):
        with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
            sheet = book.add_worksheet()
            for at, (name, cells) in enumerate(columns.items()):
                sheet.write_column(0, at, [name, *cells])
        return path

    return write


AMOUNTS = [
    (["1.250,-", "980,-", "12,50"], [1250, 980, 12.5]),
    (["1'250.-", "980.--", "12.50"], [1250, 980, 12.5]),
    (["kr 1250,-", "kr. 980,-"], [1250, 980]),
    (["1.250,\u2013", "980,\u2014", "70,=", "5,--", "6, -"], [1250, 980, 70, 5, 6]),
    (["Fr. 1\u2019250.\u2013", "Fr. 80.\u2014"], [1250, 80]),
    (["1.250,- €", "3.400 €"], [1250, 3400]),
    (["980,-", "3.400"], [980, 3400]),
    (["1 250:-", "980:-"], [1250, 980]),
    (["Rs. 1,25,000/-", "Rs. 980/-"], [125000, 980]),
    (["$1.250.-", "$850.-", "$1.250.000.-"], [1250, 850, 1250000]),
    (["-1.250,-", "(980,-)", "\u201370,\u2013", "5,-", "-,-"], [-1250, -980, -70, 5, 0]),
    (["1.250,-", "1.250,50-", "980-"], [1250, -1250.5, -980]),
    (["1.250,00-", "980,00-"], [-1250, -980]),
    (["12,50 -", "3,00\u2013", "\u20134,00", "- 5,00"], [-12.5, -3, -4, -5]),
    (["12,50 €-", "3,00- €", "-     1.200,00 € ", " -   € "], [-12.5, -3, -1200, 0]),
    ([" $-   ", " $1,200.00 ", " $(5.00)", " $ - "], [0, 1200, -5, 0]),
    ([" £-   ", "-£ 5.00 ", "£\u2013"], [0, -5, 0]),
    (["CHF -", "CHF1'250.50", "CHF -.-"], [0, 1250.5, 0]),
    (["R 1 200,50", "R -", "-R 5,00"], [1200.5, 0, -5]),
    (["12,50zł", "1 200,00 zł"], [12.5, 1200]),
    (["1 200,50 Kr", "5,00 kr."], [1200.5, 5]),
    (["(1,200.00)", "(850.00)"], [-1200, -850]),
    (["(1.200,00 €)", "( 850,00 €)"], [-1200, -850]),
    (["1,200.50 EUR", "7 EUR"], [1200.5, 7]),
    (["($12)", "($7)"], [-12, -7]),
    (["#N/A", "1,5", "#DIV/0!", "#WERT!", "#NV"], [np.nan, 1.5, np.nan, np.nan, np.nan]),
    (["5", "#N/A", "#REF!", "7"], [5, np.nan, np.nan, 7]),
]


@pytest.mark.parametrize(("cells", "numbers"), AMOUNTS, ids=lambda each: ascii(each[0]))
def test_amounts_as_ledgers_write_them(cells, numbers, read):
    np.testing.assert_equal(read(column(cells), footer_rows=0)["v"].tolist(), numbers)


def test_amounts_in_the_text_cells_of_a_workbook(workbook):
    for cells, numbers in AMOUNTS:
        path = workbook({"w": ["a"] * (len(cells) + 1), "v": [*cells, 2.5]})
        np.testing.assert_equal(ps.read_frame(path, footer_rows=0)["v"].tolist(), [*numbers, 2.5])


@pytest.mark.parametrize(("dress", "sign"), [("({})", -1), ("{}-", -1), ("{} EUR", 1)])
def test_whole_amounts_that_may_be_labels_serve_as_either(dress, sign, read):
    cells = [dress.format(amount) for amount in (10, 20, 90)]
    frame = read(column(cells))
    assert frame["v"].tolist() == cells
    assert numbers_of(Part(frame), "v").tolist() == [sign * 10, sign * 20, sign * 90]


def test_full_width_digits_serve_as_numbers_and_stay_as_typed(read):
    cells = ["\uff13\uff10\uff0e\uff15", "\uff0d\uff12", "7"]
    frame = read(column(cells))
    assert frame["v"].tolist() == cells
    assert numbers_of(Part(frame), "v").tolist() == [30.5, -2, 7]


def test_no_cents_in_a_file_of_one_column(read):
    assert read("v\n1.250,-\n980,-\n12,50\n")["v"].tolist() == [1250, 980, 12.5]


def test_a_lone_dash_is_zero_only_as_an_accounting_format_pads_it(read):
    assert read(column([" 1,200.00 ", " -   ", " (5.00)"]))["v"].tolist() == [1200, 0, -5]
    assert read(column([" 1.200,00   ", " -     "]))["v"].tolist() == [1200, 0]
    assert read(column([" 1,200 ", " -   ", " (5)"]), decimal=".")["v"].tolist() == [1200, 0, -5]
    assert read(column(["120 ", "-   "]))["v"].tolist() == ["120", "-"]
    assert read(column(["1,200.00", "-"]))["v"].tolist() == ["1,200.00", "-"]
    assert read(column([" 1.00 ", " -   "]), text="v")["v"].tolist() == ["1.00", "-"]


@pytest.mark.parametrize(
    "cells",
    [
        ["R1", "R2"],
        ["R 1", "R 2"],
        ["R10.11", "R51.90"],
        ["4", "5\u2013"],
        ["1-", "2-"],
        ["(1.1)", "(1.2)"],
        ["10-19", "20-"],
        ["1,00$2", "3,00$4"],
        ["#N/A", "North"],
        ["TRUE", "FALSE", "NA"],
        ["WAHR", "FALSCH"],
        ["1'250.-", "-.50"],
    ],
    ids=lambda cells: cells[-1],
)
def test_what_only_resembles_an_amount_stays_text(cells, read):
    assert read(column(cells))["v"].tolist() == cells


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("cells", "decimal", "blamed"),
    [
        (["1,200", "3,400", "850", "12,50"], ".", '1 row (row 4: "12,50")'),
        (["1.200", "3.400", "850", "12.50"], ",", '1 row (row 4: "12.50")'),
        (["1.500", "1.5", "NA"], ",", '1 row (row 2: "1.5")'),
        (["1,5", "2,5"], ".", '2 rows (row 1: "1,5")'),
        (["1.5", "2.5", "3,5"], ",", '2 rows (row 1: "1.5")'),
    ],
)
def test_the_given_decimal_mark_wins(cells, decimal, blamed, sep, save):
    path = save(column(cells, sep))
    assert ps.read_frame(path, decimal=decimal)["v"].tolist() == cells
    message = refusal("stratify", path, "--by", "v", "--decimal", decimal, *DESIGN)
    assert blamed in message
    assert "--decimal" in message


def test_codes_with_the_other_mark_are_the_same_labels_and_no_amounts(read):
    text = column(["47.10", "47.11", "5.2"] * 4)
    design = ps.allocate(read(text), stratum="v", n=6, criterion="proportional")
    frame = read(text, decimal=",")
    assert design.draw(frame, rng=1).equals(design.draw(read(text), rng=1))
    with pytest.raises(ps.SurveyError, match='not numeric with decimal=","'):
        numbers_of(Part(frame), "v")
    assert numbers_of(Part(frame.assign(v=2.0)), "v").tolist() == [2] * 12


def test_the_given_mark_wins_in_a_workbook_and_leaves_its_numbers(workbook):
    path = workbook({"v": ["1,200", 2.5, "12,50"], "w": ["1,200", 1.234, "850"]})
    frame = ps.read_frame(path, decimal=".")
    assert frame["w"].tolist() == [1200, 1.234, 850]
    with pytest.raises(ps.SurveyError, match='row 3: "12,50"'):
        ps.stratify(frame, "v", strata=1, n=2)


@pytest.mark.parametrize("options", [{"text": "v"}, {"text": "v", "decimal": ","}])
def test_text_with_points_that_may_be_groups_is_not_taken_for_fractions(options, read):
    with pytest.raises(ps.SurveyError, match=r'row 2: "1\.200"'):
        ps.stratify(read(column(["850", "1.200", "40"]), **options), "v", strata=1, n=2)


@pytest.mark.parametrize(
    ("cells", "sep", "first"),
    [
        (["1,200", "3,400", "850", "12,50"], ",", 1.2),
        (["1,200", "3,400", "850", "12,50"], ";", 1.2),
        (["1.200", "3.400", "850", "12.50"], ",", 1.2),
        (["1.200", "3.400", "850", "12.50"], "\t", 1.2),
        (["1,200", "3,400", "850", "12.50"], ";", 1200),
    ],
)
def test_one_cell_against_the_rest_is_mentioned(cells, sep, first, read):
    with pytest.warns(ps.SurveyWarning, match=f'row 4: "{cells[3]}".*decimal='):
        assert read(column(cells, sep))["v"][0] == first


def test_one_late_cell_against_the_rest_is_mentioned(read):
    with pytest.warns(ps.SurveyWarning, match='row 5001: "12,50"'):
        read(column(["1,200"] * 5000 + ["12,50"], ","))


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize("spell", [repr, "{:.3f}".format], ids=["shortest", "fixed"])
def test_three_decimals_from_a_program_are_read_in_silence(spell, sep, read):
    values = np.random.default_rng(1).lognormal(1, 1, 300).round(3).tolist()
    assert read(column(map(spell, values), sep))["v"].tolist() == values


@pytest.mark.parametrize("text", ["v,w\n{},a\n{},b\n{},c\n{},d\n", "v\n{}\n{}\n{}\n{}\n"])
def test_points_beside_whole_numbers_in_a_comma_file_have_two_readings(text, read, save):
    text = text.format("1.200", "850", "12.500", "40")
    with pytest.warns(ps.SurveyWarning, match='two ways .row 1: "1.200"'):
        read(text)
    assert "--decimal" in refusal("stratify", save(text), "--by", "v", *DESIGN)
    assert read(text, decimal=",")["v"].tolist() == [1200, 850, 12500, 40]
    assert read(text, decimal=".")["v"].tolist() == [1.2, 850, 12.5, 40]


@pytest.mark.parametrize("cells", [["1.234", "850"], ["1.230", "12.500"], ["€ 1.234", "€ 2.345"]])
def test_points_that_only_the_separator_settles_are_mentioned(cells, read):
    with pytest.warns(ps.SurveyWarning, match="two ways.*read with a decimal point"):
        assert read(column(cells, ","))["v"][0] == pytest.approx(1.23, abs=0.005)


@pytest.mark.parametrize("decimal", [(), ("--decimal", ".")])
@pytest.mark.parametrize(
    ("cells", "blamed"),
    [
        (["165,000", "N/A", "N/A", "N/A", "85,000"], r"3 rows \(row 2\b"),
        (["$5.50", "NA", "?", "?", "?"], r"3 rows \(row 3\b"),
        (["5", "NA", "#N/A", "n/a"], r"1 row \(row 4\b"),
        (["N/A"] * 150 + ["165,000"], r"150 rows \(row 1\b"),
        (["TRUE", "FALSE", "maybe"], r"1 row \(row 3\b"),
        (["TRUE", "FALSE", "2"], r"1 row \(row 3\b"),
        (["120", "TRUE", "85"], r"1 row \(row 2\b"),
    ],
    ids=lambda each: each[0] if isinstance(each, list) else "",
)
def test_only_the_cells_that_are_no_numbers_are_blamed(cells, blamed, decimal, save):
    message = refusal("stratify", save(column(cells, ",")), "--by", "v", *decimal, *DESIGN)
    assert re.search(blamed, message)


@pytest.fixture
def drawn(save):
    """A design on labels that look like other things, its file, and its sample."""
    rows = (f"{k:03d},{('TRUE', 'FALSE', 'NA')[k % 3]},{k}.5\n" for k in range(30))
    path = save("id,region,x\n" + "".join(rows))
    design = ps.allocate(path, stratum="region", n=12, criterion="proportional", id="id")
    design.save(stored := path.with_name("design.json"))
    return design, stored, design.draw(path, rng=1).sort_values("region").reset_index(drop=True)


def answers(yes, no, gap):
    """Of three strata of 10 units, 2 in 3, 1 in 4 and all said yes."""
    return [gap, yes, yes, no, yes, no, no, no, yes, yes, yes, yes]


YES = 10 * (2 / 3 + 1 / 4 + 1)


def assert_total(drawn, path, expected, *options):
    design, stored, _ = drawn
    found = run_json("estimate", stored, path, "--study", "y", "--missing", "reweight", *options)
    assert found["total"] == pytest.approx(expected)
    sample = ps.read_frame(path, decimal=options[-1] if options else None)
    with pytest.warns(ps.SurveyWarning) as caught:
        assert design.estimate(sample, "y", missing="reweight").total == pytest.approx(expected)
    assert any("1 row with no answer" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    "words",
    [
        ("TRUE", "FALSE", ""),
        ("True", "false", "#N/A"),
        ("TRUE", "FALSE", "NA"),
        ("WAHR", "FALSCH", "#NV"),
        ("VRAI", "FAUX", ""),
        ("TRUE", "0", ""),
        ("1", "0", "#DIV/0!"),
    ],
    ids="-".join,
)
def test_yes_and_no_answers_with_a_gap_in_a_text_file(words, drawn, save):
    text = drawn[2].assign(y=answers(*words)).to_csv(index=False)
    assert_total(drawn, save(text, "sample.csv"), YES)


@pytest.mark.parametrize(
    ("words", "total"),
    [
        ((True, False, None), YES),
        ((True, False, "#N/A"), YES),
        ((True, "FALSE", None), YES),
        ((1, False, None), YES),
        (("TRUE", "FALSE", None), YES),
        (("1.250,-", " -   € ", "#N/A"), 1250 * YES),
    ],
    ids=str,
)
def test_answers_with_a_gap_in_a_workbook(words, total, drawn, workbook):
    assert_total(drawn, workbook({**drawn[2].to_dict("list"), "y": answers(*words)}), total)


@pytest.mark.parametrize(
    ("words", "dtype"),
    [
        ((True, False, None), object),
        ((np.True_, np.False_, pd.NA), object),
        ((True, "FALSE", ""), object),
        ((True, False, None), "boolean"),
        ((True, False, None), "bool[pyarrow]"),
        ((True, False, None), "category"),
        (("TRUE", "FALSE", None), "string"),
    ],
    ids=str,
)
def test_yes_and_no_answers_with_a_gap_in_memory(words, dtype, drawn):
    design, _, sample = drawn
    sample = sample.assign(y=pd.Series(answers(*words), dtype=dtype))
    with pytest.warns(ps.SurveyWarning):
        assert design.estimate(sample, "y", missing="reweight").total == pytest.approx(YES)
    with pytest.raises(ps.SurveyError, match=r"missing in 1 row \(row 1,"):
        design.estimate(sample, "y")


def test_truth_values_with_gaps_are_read_and_written_as_such(read, tmp_path):
    frame = read(column(["TRUE", "", "FALSE", "#N/A"]))
    np.testing.assert_equal(frame["v"].to_numpy(float, na_value=np.nan), [1, np.nan, 0, np.nan])
    ps.write_sample(frame, path := tmp_path / "sample.csv")
    assert path.read_text() == "v,w\nTRUE,a\n,a\nFALSE,a\n#N/A,a\n"


def test_answers_with_decimal_commas_beside_the_points_of_a_draw(drawn, save):
    sample = drawn[2].assign(y=answers("1,250", "0", ""), weight="2.500")
    assert_total(drawn, save(sample.to_csv(index=False), "s.csv"), 1.25 * YES, "--decimal", ",")
