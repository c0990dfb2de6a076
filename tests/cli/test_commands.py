import subprocess
import sys

import pytest

import pysurvey as ps
from pysurvey.cli import COMMANDS
from pysurvey.cli.running import with_flags
from tests.support.commands import refusal, run, run_json

FIRMS = ("example:firms", "--by", "turnover", "--strata", 4, "--id", "id")


def test_from_frame_to_estimate(tmp_path):
    saved, first, second = (tmp_path / name for name in ("d.json", "first.csv", "second.csv"))
    shown = run_json("stratify", *FIRMS, "--cv", "2%", "--save", saved, "--sample", first)
    design = ps.stratify("example:firms", "turnover", strata=4, cv=0.02, id="id")
    assert ps.load_design(saved) == design
    for name in ("boundaries", "sizes", "allocation"):
        assert shown[name] == getattr(design, name).tolist()
    assert (shown["n"], shown["cv"], shown["gap"]) == (design.n, design.cv, 0)
    run_json("draw", saved, "example:firms", "--seed", shown["seed"], "--out", second)
    assert first.read_bytes() == second.read_bytes()
    result = run_json("estimate", saved, first, "--study", "sales", "--by", "region")
    expected = design.estimate(
        design.draw("example:firms", rng=shown["seed"]), "sales", by="region"
    )
    assert (result["total"], result["mean_se"]) == (expected.total, expected.mean_se)
    assert result["domains"]["North"]["total_se"] == expected.domains["North"].total_se
    assert "North" in run("estimate", saved, first, "--study", "sales", "--by", "region").stdout


def test_a_cv_for_each_domain():
    targets = "Central=2%,East=0.03,North=4%,South=5%,West=6%"
    shown = run_json("stratify", *FIRMS, "--within", "region", "--cv", targets)
    assert list(shown["domain_cv"].values()) == pytest.approx(
        [0.02, 0.03, 0.04, 0.05, 0.06], rel=0.04
    )


def test_the_examples_say_what_they_are():
    assert "synthetic" in run("stratify", *FIRMS, "--n", 50).stderr
    assert ps.read_frame("example:counties")["population"].sum() == 3397705


def test_printed_boundaries_have_every_digit_and_text_is_not_markup(tmp_path):
    sizes = [1e9 + step / 1000 for step in (1, 2, 3, 4, 5, 6)]
    (tmp_path / "f.csv").write_text("[red]x\n" + "\n".join(map(repr, sizes)))
    shown = run("stratify", tmp_path / "f.csv", "--by", "[red]x", "--strata", 2, "--n", 4).stdout
    assert "1000000000.004" in shown
    assert '"[red]x"' in shown
    assert max(map(len, shown.splitlines())) <= 80


def test_refusals_speak_of_flags():
    line = refusal("stratify", *FIRMS, "--n", 3)
    assert "--n 3 is too small" in line
    assert "--min-per-stratum 1" in line
    assert with_flags('Column "n=3" needs n=3 or x=4.', {"n"}) == 'Column "n=3" needs --n 3 or x=4.'


def test_outputs_never_replace_an_input_and_come_all_or_none(tmp_path):
    frame, link, old = tmp_path / "f.csv", tmp_path / "link.csv", tmp_path / "old.json"
    frame.write_text(text := "x\n" + "\n".join(map(str, range(1, 30))))
    link.symlink_to(frame)
    old.write_text("old")
    common = ("stratify", frame, "--by", "x", "--strata", 2, "--n", 6)
    assert "also an input" in refusal(*common, "--sample", link)
    assert "another output" in refusal(*common, "--save", old, "--report", old)
    assert "no folder" in refusal(*common, "--save", old, "--sample", tmp_path / "no" / "s.csv")
    assert (frame.read_text(), old.read_text()) == (text, "old")
    assert sorted(tmp_path.iterdir()) == [frame, link, old]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    assert "--json" in run(command, "--help").stdout


def modules_after(code):
    script = f"import sys\ntry:\n {code}\nfinally:\n print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_heavy_libraries_load_only_when_they_are_needed():
    for_help = modules_after("from pysurvey.cli import main; sys.argv[1:] = ['--help']; main()")
    assert not for_help & {"numpy", "pandas", "numba", "rich"}
    for_job = modules_after("import pysurvey; pysurvey.stratify(range(99), strata=3, n=9)")
    assert "numba" in for_job
    assert not for_job & {"statsmodels", "matplotlib", "dask", "rpy2", "scipy.stats"}


def test_the_public_names_all_exist():
    assert all(getattr(ps, name) for name in ps.__all__)
