"""What users have saved must open in every later release. Never regenerate a file in formats/."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import pysurvey as ps
from pysurvey.designs import storage

FORMATS = Path(__file__).parents[1] / "formats"
STORED = sorted(FORMATS.glob("v*/*.json"))


def holds(whole, part):
    """Whether all that a file stated is still there. A later release may add to it."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_design_opens_whole_and_repeats_its_draw(path):
    design = ps.load_design(path)
    assert holds(storage.to_json(design), json.loads(path.read_text())["design"])
    frame, stored = (
        ps.read_frame(path.with_suffix(f".{part}.csv")) for part in ("frame", "sample")
    )
    drawn = design.draw(frame, rng=1).reset_index(drop=True)
    assert drawn[frame.columns].equals(stored[frame.columns])
    np.testing.assert_allclose(drawn["weight"], stored["weight"], rtol=1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        assert design.estimate(stored, "y").total == pytest.approx(stored["weight"] @ stored["y"])


def test_every_version_and_kind_of_design_has_a_stored_file():
    versions = {path.parent.name for path in STORED}
    assert versions == {f"v{number}" for number in range(1, storage.FORMAT_VERSION + 1)}
    with pytest.raises(KeyError):
        storage._record_type("looking for this loads every kind")
    ours = {k: r for k, r in storage._KINDS.items() if r.__module__.startswith("pysurvey.")}
    kinds = {kind for kind, record in ours.items() if issubclass(record, ps.Design)}
    assert kinds == {ps.load_design(path).kind for path in STORED}


SAVED = FORMATS / "v1" / "boundaries.json"
DAMAGE = {
    "not valid JSON": lambda text: text[: len(text) // 2],
    "is not a design file": lambda text: "[1, 2]",
    "checksum": lambda text: text.replace('"allocation": [', '"allocation": [1'),
    "format version 99": lambda text: text.replace('"format_version": 1', '"format_version": 99'),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_a_damaged_file_is_refused(message, tmp_path):
    (tmp_path / "design.json").write_text(DAMAGE[message](SAVED.read_text()))
    with pytest.raises(ps.SurveyError, match=message):
        ps.load_design(tmp_path / "design.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_was_only_reformatted_opens(encoding, tmp_path):
    document = json.loads(SAVED.read_text())
    text = json.dumps(document, indent=4, sort_keys=True).replace(".0,", ",")
    (tmp_path / "design.json").write_text(text, encoding=encoding, newline="\r\n")
    assert ps.load_design(tmp_path / "design.json") == ps.load_design(SAVED)
