"""The port's procedures, its generator, its input and its listing."""

import itertools
import json
import re
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import legacy_port as port
from legacy_port.__main__ import main
from legacy_port.guards import matrices_tried
from legacy_port.problem import READINGS
from legacy_port.selection import SEEDS, period
from tests.support.brute_two_way import (
    NEVER_SAMPLED,
    NO_SOLUTION,
    TWO_BY_TWO,
    WITH_AN_EMPTY_CELL,
    all_matrices,
    case,
    input_of,
    problem_of,
    quietly,
    tables,
)

SMALL = "2 2\n1 3 1 3\n1 3 1 3\n4\n1 2\n1 2\n2 12 15\n3 20 24 31\n3 8 9 14\n2 30 -4.5\n"


@pytest.fixture
def program(tmp_path, capsys):
    def run(text, *flags, printout=None):
        (tmp_path / "input").write_bytes(text if isinstance(text, bytes) else text.encode())
        if printout is not None:
            (tmp_path / "printout").write_text(printout)
            flags += ("--match", tmp_path / "printout")
        status = main([str(word) for word in (tmp_path / "input", *flags)])
        return status, *capsys.readouterr()

    return run


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4), st.integers(0, 8))
def test_vector_and_incr_walk_through_all_vectors_in_order(b, it):
    walked, x = [], port.vector(it, b)
    while x is not None:
        walked.append(tuple(x))
        x = port.incr(x, it, b)
    assert walked == [x for x in itertools.product(*(range(k + 1) for k in b)) if sum(x) == it]


def test_totals_that_cannot_be_met():
    assert port.iexact_row([2, 2], [3, 3], 3) is None
    assert port.iexact_column([2, 2], [3, 3], 7) is None
    assert port.incrrr_column([3, 2], [1, 1], [3, 3]) is None


def test_priorities_renumber_the_matrices_and_keep_the_set():
    problem = problem_of(WITH_AN_EMPTY_CELL, [2, 1], [2, 3, 1])
    every = all_matrices(WITH_AN_EMPTY_CELL)
    orders = {
        "rank": ([1, 0], [2, 0, 1]),
        "order": ([1, 0], [1, 2, 0]),
        "descending": ([0, 1], [1, 0, 2]),
        "ignored": ([0, 1], [0, 1, 2]),
    }
    for reading, (rows, columns) in orders.items():
        keys = [(a.sum(axis=1).tolist(), a.tolist()) for a in every[:, rows][:, :, columns]]
        expected = [a for _, a in sorted(zip(keys, every.tolist(), strict=True))]
        assert list(port.solution_matrices(problem, "matrix", reading)) == expected


@given(tables())
@settings(max_examples=40)
def test_the_size_of_a_problem_is_known_beforehand(table):
    unbounded = {**table, "column_min": 0, "column_max": 99}
    arguments = table["cells"], table["row_min"], table["row_max"], table["n"]
    assert matrices_tried(*arguments, 10**6) == len(all_matrices(unbounded))
    assert (matrices_tried(*arguments, 3) > 3) == (len(all_matrices(unbounded)) > 3)


def test_the_generator():
    z, numbers = 1, []
    for _ in range(8):
        _, z = port.random(z, 10)
        numbers.append(z)
    assert numbers == [16807, 23709, 30443, 31563, 14378, 27188, 12901, 7868]
    assert Counter(map(period, SEEDS)) == {30: 32_550, 3: 210, 1: 6}
    assert [port.random(1, 10, scaling)[0] for scaling in READINGS["scaling"]] == [8, 6, 7]


def test_the_readings_of_a_repeated_unit():
    problem = problem_of(case([[4]], (3, 3), (3, 3), 3))
    # From seed 1, Z mod 4 + 1 runs 4, 2, 4, 4, 3, and the third Z is odd.
    drawn = {
        repeats: port.select_matrix(problem, 0, 0, 3, 1, port.Choices(repeats=repeats)).units
        for repeats in READINGS["repeats"]
    }
    assert drawn == {"redraw": [4, 2, 3], "remaining": [4, 1, 3], "next": [4, 2, 1]}


@pytest.mark.parametrize(("size", "n", "seed"), [(100, 40, 1), (5, 2, 4681)])
def test_a_generator_that_runs_out_does_not_hang(size, n, seed):
    with pytest.warns(port.LegacyWarning) as caught:
        output = port.row_stratification(problem_of(case([[size]], (n, n), (n, n), n)), seed=seed)
    assert len(set(output.units[0])) == n
    assert "repeats after at most 30" in str(caught[0].message)
    assert "In row 1 the generator gave only units" in str(caught[1].message)


def test_the_checks_can_fail():
    output = quietly(port.matrix_stratification, problem_of(TWO_BY_TWO))
    _, single, joint = output.probabilities
    single[0] += Fraction(1, 10**20)
    joint[1][2] += Fraction(1, 10**20)
    assert not port.check_on_piei(single, [2, 3, 3, 2], 4)[0].holds
    held = [check.holds for check in port.check_on_pieij(single, joint, [2, 3, 3, 2], 4)]
    assert held == [False, False, True, True, False]


def test_estimates_follow_the_sums_of_section_6():
    problem = port.parse_input(SMALL)
    output = quietly(port.matrix_stratification, problem, seed=1988)
    _, single, joint = output.probabilities

    def pairs(strata, divided):
        units = [(s, y / single[s]) for s, values in enumerate(strata) for y in values]
        return sum(
            (single[s] * single[t] - joint[s][t]) / (joint[s][t] if divided else 1) * (z - w) ** 2
            for (s, z), (t, w) in itertools.combinations(units, 2)
        )

    total = sum(y / single[s] for s, values in enumerate(output.sample) for y in values)
    estimated, exact = pairs(output.sample, True), pairs(problem.strata("matrix"), False)
    expected = total, total / 10, 158.5, 15.85, estimated, estimated / 100, exact, exact / 100
    assert output.estimates == pytest.approx(expected)


@pytest.mark.parametrize("mode", ["matrix", "row", "column"])
def test_the_listing_has_the_nine_outputs_in_order(program, mode):
    status, listing, messages = program(input_of(WITH_AN_EMPTY_CELL), "--mode", mode, "--list")
    numerals = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"]
    assert (status, re.findall(r"^\(([IVX]+)\)", listing, re.MULTILINE)) == (0, numerals)
    assert listing.count("\n  MATRIX") == 1 + int(re.search(r"PNO = (\d+)", listing)[1])
    assert re.search(r"\(iii\).* 20 +20 OK", listing)
    assert max(map(len, listing.splitlines())) <= 80
    assert "repeats after at most 30" in messages


def test_a_run_can_be_repeated_from_its_listing_alone(program):
    listing = program(input_of(WITH_AN_EMPTY_CELL, [2, 1], [2, 3, 1]), "--seed", 1988)[1]
    p, q, n, seed = re.search(r"P = (\d+) +Q = (\d+) .*SIZE = (\d+) .*Z0 = (\d+)", listing).groups()
    sides = re.findall(r"^  (?:ROW|COLUMN) \d+ +(\d+) +(\d+) +(\d+)$", listing, re.MULTILINE)
    cells = listing.partition("(IV)")[2].partition("(V)")[0].split("CELL")[1:]
    words = [p, q, *(bound for side in sides for bound in side[:2]), n]
    words += [side[2] for side in sides]
    for values in (re.findall(r"\d+:(\S+)", cell) for cell in cells):
        words += [str(len(values)), *values]
    assert [side[2] for side in sides] == list("21231")
    assert program(" ".join(words), "--seed", seed)[:2] == (0, listing)


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_terminal_shows_the_warning_once(program, monkeypatch, flags):
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    _, printed, messages = program(SMALL, *flags)
    shown = " ".join((messages if flags else printed + messages).split())
    assert shown.count("repeats after at most 30") == 1


def test_one_log_of_both_streams_has_the_warning_once():
    command = [sys.executable, "-m", "legacy_port", "-"]
    log = subprocess.check_output(command, input=SMALL, stderr=subprocess.STDOUT, text=True)
    assert " ".join(log.split()).count("repeats after at most 30") == 1


def test_json_from_a_process_that_never_loads_pysurvey():
    command = [sys.executable, "-X", "importtime", "-m", "legacy_port", "-", "--json", "--list"]
    result = subprocess.run(command, input=SMALL, capture_output=True, text=True, check=True)
    printed = json.loads(result.stdout)
    assert printed["count"] == len(printed["matrices"]) == 17
    assert printed["P"] == pytest.approx([15 / 34, 19 / 51, 19 / 51, 15 / 34])
    assert printed["matrix"] == printed["matrices"][16807 % 17]
    assert not re.search(r"\| +(pysurvey|numpy)", result.stderr)


def test_one_way_probabilities_are_given_by_cell(program):
    printed = json.loads(program(input_of(WITH_AN_EMPTY_CELL), "--mode", "row", "--json")[1])
    assert printed["P"] == pytest.approx([2 / 5, 0, 2 / 5, 3 / 7, 3 / 7, 3 / 7])


def test_cautions(program):
    assert "cell (1,1) can never be drawn" in program(input_of(NEVER_SAMPLED))[2]
    diagonals = case([[2, 2], [2, 2]], (1, 1), (1, 1), 2)
    assert (
        "together (within cell (1,1), cell (1,1) with cell (1,2)" in program(input_of(diagonals))[2]
    )
    runs = [program(SMALL, "--seed", seed, "--json") for seed in range(1, 18)]
    negative = [json.loads(out)["total_variance_estimate"] < 0 for _, out, _ in runs]
    assert any(negative)
    assert ["negative" in messages for _, _, messages in runs] == negative


@pytest.mark.parametrize(
    "data",
    [
        SMALL.encode("utf-8-sig"),
        SMALL.encode("utf-16"),
        SMALL.encode("utf-16-be"),
        SMALL.replace("\n", "\r\n").encode() + b"\x1a",
        SMALL.replace("\n", " # Zürich\r").replace(" ", "\t").encode("cp1252"),
        SMALL.replace("-4.5", "\u221245E-1").replace("\n4\n", "\n4.0\n").encode(),
    ],
)
def test_files_as_editors_save_them(program, data):
    assert program(data) == program(SMALL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "number 1, the number of rows p, is missing"),
        (SMALL[:-5], "number 29, value 2 of the 2 in cell (2,2), is missing"),
        (SMALL + "7", "Number 30 (line 11), '7', comes after the last value"),
        (SMALL.replace("24", "2,4"), "Number 21 (line 8) is '2,4', but it stands for value 2 of"),
        (SMALL.replace("24", "nan"), "Number 21 (line 8) is 'nan'"),
        (SMALL.replace("24", "1e999"), "Number 21 (line 8) is '1e999'"),
        (SMALL.replace("\n4\n", "\n4.5\n"), "the sample size n, which must be a whole number"),
        (SMALL.replace("3 8 9", "-3 8 9"), "'-3', but it stands for the size b of cell (2,1)"),
        (SMALL.replace("1 3 1 3", "1 3 4 3", 1), "maximum of row 2, which must be at least its"),
        (SMALL.replace("1 2\n1 2", "1 2\n2 2"), "priority of column 2, which must be from 1 to 2"),
        ("999999999999 9 1 2", "number 5, the minimum of row 2, is missing"),
        (
            SMALL.replace("\n4\n", "\n7\n"),
            "n = 7, but only 6 are allowed by the maximum 3 of row 1",
        ),
        (input_of(NO_SOLUTION), "minimum 3 of row 1, but only 2 are allowed by the maximum 2 of"),
        (input_of(case(np.full((5, 5), 9), (8, 12), (8, 12), 50)), "--method uniform"),
        (input_of(case(np.ones((21, 20), int), (0, 1), (0, 1), 1)), "420 strata are too many"),
    ],
    ids=range(15),
)
def test_refusals(program, text, message):
    status, printed, error = program(text)
    assert (status, printed) == (2, "")
    assert message in error


@pytest.mark.parametrize("seed", [0, 32767])
def test_a_seed_that_gives_only_zeros_is_refused(program, seed):
    assert "from 1 to 32766" in program(SMALL, "--seed", seed)[2]


def test_a_missing_file(capsys):
    assert main(["no such file"]) == 2
    assert "Cannot read no such file" in capsys.readouterr().err


def typed(printed, *names):
    flat = {
        name: np.hstack([printed[name]] if np.isscalar(printed[name]) else printed[name])
        for name in names
    }
    return "".join(f"{name} {' '.join(f'{x:.6g}' for x in xs)}\n" for name, xs in flat.items())


@pytest.mark.parametrize(
    ("mode", "names"),
    [("matrix", ("matrix", "units")), ("matrix", ("sample",)), ("column", ("number", "sample"))],
)
def test_match_finds_the_seed_and_choices_of_a_run(program, mode, names, monkeypatch):
    if "matrix" not in names:  # Without the matrix, every seed has to be tried further.
        monkeypatch.setattr("legacy_port.match.SEEDS", range(1500, 2500))
    table = case([[30, 21, 17], [25, 40, 19]], (2, 4), (1, 3), 6)
    text = input_of(table, [2, 1], [2, 3, 1])
    choices = {"scaling": "scale", "repeats": "next", "priorities": "order", "visit": "priority"}
    flags = [f"--{name}={value}" for name, value in choices.items()]
    printed = json.loads(program(text, "--mode", mode, "--seed", 1988, "--json", *flags)[1])
    printout = typed(printed, "count", "total_estimate", "total_variance", *names)
    status, out, _ = program(text, "--mode", mode, "--json", printout=printout)
    found = json.loads(out)
    assert status == 0
    assert all(figure["agrees"] for figure in found["figures"])
    assert any(choices.items() <= m.items() and 1988 in m["seeds"] for m in found["matches"])
    for each in found["matches"]:
        flags = [f"--{name}={each[name]}" for name in choices]
        again = program(text, "--mode", mode, "--json", "--seed", each["seeds"][-1], *flags)
        assert json.loads(again[1])["total_estimate"] == pytest.approx(printed["total_estimate"])


def test_match_says_which_figures_agree(program):
    printout = "count: 17\nP .4412 0.373\n ? 0.4411\nP_joint 1 2 1.078E-01\nmean_estimate 3\n"
    status, out, _ = program(SMALL, printout=printout)
    verdicts = re.findall("AGREES|DIFFERS|NOT CHECKED", out)
    assert verdicts == ["AGREES"] * 3 + ["NOT CHECKED", "DIFFERS", "AGREES", "NOT CHECKED"]
    assert status == 1


def test_match_with_a_sample_that_no_seed_gives(program):
    status, out, _ = program(SMALL, printout="matrix 2 2 0 0")
    assert (status, "not a solution" in out, "none can give" in out) == (1, True, True)
    status, out, _ = program(SMALL, printout="matrix 1 1 1 1\nsample 12 20 8 31\nmean 15.85")
    assert (status, "DIFFERS" in out, "none can give" in out) == (1, False, True)


def test_match_groups_the_choices_that_make_no_difference(program):
    status, out, _ = program(SMALL, printout="matrix 1 1 1 1\nunits 1 2 3 1")
    assert status == 0
    assert "--repeats=redraw|remaining|next" in out


@pytest.mark.parametrize(
    ("printout", "message"),
    [
        ("", "has no figures"),
        ("count 17\nvariance 3", "Line 2 of the printout starts with 'variance'"),
        ("P 0.1 0.2", "2 numbers for P, and this input needs 4"),
        ("units 1 2 x 1", "has 'x' for units"),
        ("P_joint 1 5 0.1", "s and t from 1 to 4"),
    ],
)
def test_a_malformed_printout(program, printout, message):
    status, _, error = program(SMALL, printout=printout)
    assert status == 2
    assert message in error


@pytest.mark.parametrize("repeats", ["remaining", "redraw"])
def test_more_units_than_a_cell_has_are_refused(repeats):
    problem = port.parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
    with pytest.raises(port.LegacyError, match="Draw at most 2"):
        port.select_matrix(problem, 0, 1, 3, 1, port.Choices(repeats=repeats))
