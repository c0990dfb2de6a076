"""The built-in frames: ``example:firms`` (synthetic) and ``example:counties`` (real)."""

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, quoted

PREFIX = "example:"
ORIGINS = {
    "example:firms": "a synthetic register of 20,000 firms, made from a fixed seed",
    "example:counties": "breast cancer counts in 301 US counties (statsmodels' cancer data)",
}

_REGIONS = {"Central": 0.30, "East": 0.22, "North": 0.12, "South": 0.21, "West": 0.15}
# Each industry's share of the firms, and its typical turnover per employee in thousands.
_INDUSTRIES = {
    "Construction": (0.16, 150),
    "Hospitality": (0.12, 70),
    "Manufacturing": (0.14, 240),
    "Retail": (0.22, 280),
    "Services": (0.28, 120),
    "Transport": (0.08, 170),
}


def load_example(name: str) -> pd.DataFrame:
    if name not in ORIGINS:
        raise SurveyError(f"There is no example {quoted(name)}. Use {' or '.join(ORIGINS)}.")
    return _firms() if name == "example:firms" else _counties()


def _firms(count: int = 20_000) -> pd.DataFrame:
    # NumPy freezes the stream of RandomState, so the register is the same in every version.
    random = np.random.RandomState(1988)
    shares, productivity = np.array(list(_INDUSTRIES.values())).T
    region = random.choice(list(_REGIONS), count, p=list(_REGIONS.values()))
    industry = random.choice(len(shares), count, p=shares)
    employees = np.ceil(random.lognormal(1.3, 1.3, count))
    turnover = np.ceil(employees * productivity[industry] * random.lognormal(0, 0.5, count))
    return pd.DataFrame(
        {
            "id": [f"F{number:05d}" for number in range(1, count + 1)],
            "region": region,
            "industry": np.array(list(_INDUSTRIES))[industry],
            "employees": employees.astype(np.int64),
            "turnover": turnover.astype(np.int64),
            "sales": np.round(turnover * random.lognormal(0.02, 0.2, count), 1),
            "payroll": np.round(employees * 42 * random.lognormal(0, 0.25, count), 1),
        }
    )


def _counties() -> pd.DataFrame:
    from statsmodels.datasets import cancer

    return cancer.load_pandas().data.astype(np.int64)
