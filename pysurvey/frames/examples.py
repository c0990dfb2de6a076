"""The built-in frames: ``example:counties`` is real, and the others are synthetic."""

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, quoted

PREFIX = "example:"
ORIGINS = {
    "example:firms": "a synthetic register of 20,000 firms, made from a fixed seed",
    "example:counties": "breast cancer counts in 301 US counties (statsmodels' cancer data)",
    "example:customers": "a synthetic list of 12,000 customers, made from a fixed seed",
    "example:opinions": "the synthetic answers that those customers would give, and who would",
    "example:pupils": "a synthetic list of the pupils of 400 schools, made from a fixed seed",
    "example:ledger": "a synthetic ledger of 4,000 invoices and their true values, from a seed",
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
    if name in ("example:customers", "example:opinions"):
        return _customers()[name == "example:opinions"]
    makers = {"firms": _firms, "pupils": _pupils, "ledger": _ledger, "counties": _counties}
    return makers[name.removeprefix(PREFIX)]()  # type: ignore[operator]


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


def _customers(count: int = 12_000) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The list, and everyone's answers. The old respond more often, and are more satisfied."""
    random = np.random.RandomState(2027)
    age = random.choice(3, count, p=[0.4, 0.35, 0.25])
    plan = random.choice(3, count, p=[0.7, 0.22, 0.08])
    ids = [f"{number:05d}" for number in range(1, count + 1)]
    customers = {
        "id": ids,
        "plan": np.array(["Basic", "Plus", "Premium"])[plan],
        "age": np.array(["18-34", "35-59", "60+"])[age],
        "region": random.choice(list(_REGIONS), count, p=list(_REGIONS.values())),
        "spend": np.round(random.lognormal(5 + 0.7 * plan, 0.5), 2),
    }
    mood = 0.7 * age + 0.2 * plan + random.normal(size=count)
    called = random.random_sample(count) < 0.3
    opinions = {
        "id": ids,
        "responds": random.random_sample(count) < np.array([0.18, 0.35, 0.6])[age],
        "satisfied": np.array(["No", "Partly", "Yes"])[np.digitize(mood, [-0.6, 0.1])],
        "called": np.where(called, "yes", "no"),
        "minutes": np.where(called, np.ceil(random.lognormal(2, 0.7, count)), np.nan),
    }
    return pd.DataFrame(customers), pd.DataFrame(opinions)


def _pupils(schools: int = 400) -> pd.DataFrame:
    """A fifth of the variance of the scores lies between the schools."""
    random = np.random.RandomState(1999)
    sizes = np.ceil(random.lognormal(4.3, 0.6, schools)).astype(np.int64)
    region = random.choice(list(_REGIONS), schools, p=list(_REGIONS.values()))
    school = np.repeat(np.arange(schools), sizes)
    scores = 500 + 45 * random.normal(size=schools)[school] + 90 * random.normal(size=len(school))
    return pd.DataFrame(
        {
            "pupil": [f"P{number:05d}" for number in range(1, len(school) + 1)],
            "school": np.array([f"S{number:03d}" for number in range(1, schools + 1)])[school],
            "region": region[school],
            "score": scores.round().astype(np.int64),
        }
    )


def _ledger(count: int = 4000) -> pd.DataFrame:
    """2% are credit notes, and 1.5% are overstated by a random share."""
    random = np.random.RandomState(1963)
    amounts = np.round(random.lognormal(6, 1.4, count), 2) * np.where(
        random.random_sample(count) < 0.02, -1, 1
    )
    shares = random.random_sample(count) * (random.random_sample(count) < 0.015)
    invoices = [f"INV{number:04d}" for number in range(1, count + 1)]
    return pd.DataFrame(
        {
            "invoice": invoices,
            "amount": amounts,
            "true": np.round(amounts - np.abs(amounts) * shares, 2),
        }
    )


def _counties() -> pd.DataFrame:
    from statsmodels.datasets import cancer

    return cancer.load_pandas().data.astype(np.int64)
