"""A program that was written against a release keeps working."""

import json
from pathlib import Path

from tests.support.surface import REQUIRED, surface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))


def breaks(released, now):
    for group, names in released.items():
        for name, old in names.items():
            if (new := now.get(group, {}).get(name)) is None:
                yield f"{group}: {name} is gone"
                continue
            for argument, (position, default) in old.items():
                if argument not in new:
                    yield f"{group}: {name} has lost {argument}"
                elif position not in (None, new[argument][0]):
                    yield f"{group}: {name} has moved {argument}"
                elif default not in (REQUIRED, new[argument][1]):
                    yield f"{group}: {name} has another default for {argument}"
            if old and any(new[each][1] == REQUIRED for each in new.keys() - old.keys()):
                yield f"{group}: {name} needs a new argument"


def test_every_released_name_argument_key_and_flag_is_still_there():
    assert list(breaks(RELEASED, surface())) == []


def test_each_kind_of_break_is_noticed():
    released = {"m": {"f": {"a": [0, REQUIRED], "b": [None, "1"], "c": [None, "2"]}, "g": {}}}
    now = {"m": {"f": {"a": [1, REQUIRED], "b": [None, "3"], "d": [0, REQUIRED]}}}
    assert list(breaks(released, now)) == [
        "m: f has moved a",
        "m: f has another default for b",
        "m: f has lost c",
        "m: f needs a new argument",
        "m: g is gone",
    ]
