"""Small surveys for the tests of weighting and of tables."""

import numpy as np
import pandas as pd

import pysurvey as ps

FIRMS = ps.read_frame("example:firms").head(1500)
BUILDERS = {
    "stratified": lambda: ps.stratify(FIRMS, "turnover", boundaries=[800, 4000], n=150, id="id"),
    "sampford": lambda: ps.pps(FIRMS, "turnover", within="region", per_stratum=30, id="id"),
    "systematic": lambda: ps.pps(FIRMS, "turnover", n=150, method="systematic", id="id"),
    "two-way": lambda: ps.two_way(FIRMS, "region", "industry", n=400, id="id"),
}


def answers_of(sample, seed=1):
    """Those in Retail respond less often."""
    random = np.random.default_rng(seed)
    kept = random.random(len(sample)) < np.where(sample["industry"] == "Retail", 0.5, 0.8)
    answers = {
        "id": sample["id"],
        "y": sample["sales"],
        "word": random.choice(list("abc"), len(sample)),
    }
    return pd.DataFrame(answers)[kept]


def survey_of(kind, *, complete=False):
    design = BUILDERS[kind]()
    sample = design.draw(FIRMS, rng=1)
    return (
        design.survey(sample.assign(y=sample["sales"]))
        if complete
        else design.survey(sample, answers_of(sample))
    )


def clustered(seed=1):
    """Three strata of 5 clusters of 20 or 12, each with 4 units of 4 to 9."""
    random = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(15), 4)
    rows = pd.DataFrame({"area": cluster // 5, "cluster": cluster, "unit": np.arange(60)})
    rows["clusters"] = np.where(rows["area"] == 0, 20, 12)
    rows["units"] = random.integers(4, 10, 15)[cluster]
    rows["x"] = random.lognormal(2, 0.4, 60)
    rows["y"] = rows["x"] + random.normal(0, 3, 15)[cluster] + random.normal(0, 4, 60)
    return rows.assign(kind=random.choice(list("abc"), 60), sex=random.choice(list("FM"), 60))
