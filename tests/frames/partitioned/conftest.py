import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def frame():
    rng, size = np.random.default_rng(8), 6000
    x = rng.lognormal(3, 1.4, size)
    return pd.DataFrame(
        {
            "id": [f"{number:06d}" for number in rng.permutation(size)],
            "region": rng.choice(["NA", "North", "South"], size),
            "kind": rng.integers(1, 5, size),
            "x": x,
            "y": x * rng.lognormal(0, 0.3, size),
            "z": rng.gamma(2, 5, size),
        }
    )


@pytest.fixture
def in_blocks(monkeypatch):
    """Treat a small frame as one with too many values to collect."""
    monkeypatch.setattr("pysurvey.planning.stratify.partitioned.MOST_VALUES", 900)
    monkeypatch.setattr("pysurvey.frames.partitioned.tally.COARSE_BITS", 48)
    monkeypatch.setattr("pysurvey.planning.stratify.partitioned.GOOD_GAP", 0)
