import pandas as pd
import pytest

import pysurvey as ps


@pytest.fixture(scope="session")
def clean():
    """A small frame with ids and codes that careless readers spoil."""
    firms = ps.read_frame("example:firms").head(60)
    return pd.DataFrame(
        {
            "id": [f"{number:04d}" for number in range(1, 61)],
            "region": firms["region"].replace({"North": "NA", "West": "Zürich"}),
            "staff": firms["employees"],
            "turnover": firms["turnover"] * 13 + 0.25,
        }
    )


@pytest.fixture
def save(tmp_path):
    def write(content, name="frame.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, **options: ps.read_frame(save(content), **options)
