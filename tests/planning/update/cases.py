"""Two years of a frame, and a design of each kind to carry over."""

import pysurvey as ps

FIRMS = ps.read_frame("example:firms")
OLD, NEW = FIRMS.head(900), FIRMS.iloc[90:1100].assign(turnover=FIRMS["sales"])
MODEL = ps.LogLinearModel(beta=0.9, sigma2=0.05)
BUILDERS = {
    "cuts": lambda f: ps.stratify(
        f, "turnover", strata=3, cv=0.05, model=MODEL, costs=[1, 2, 3], id="id"
    ),
    "rule": lambda f: ps.stratify(f, "turnover", strata=3, n=90, method="cumrootf", id="id"),
    "domains": lambda f: ps.stratify(f, "turnover", within="region", strata=2, cv=0.1, id="id"),
    "study": lambda f: ps.stratify(
        f, "turnover", study=["sales", "payroll"], strata=2, cv=0.1, id="id"
    ),
    "grid": lambda f: ps.stratify_grid(
        f, "turnover", "employees", strata=(2, 2), cv=0.1, study="sales", id="id"
    ),
    "labels": lambda f: ps.allocate(
        f, ["region", "industry"], margin=0.05, response_rates=0.9, min_per_stratum=3, id="id"
    ),
    "plan": lambda f: ps.plan(
        f,
        "turnover",
        within="region",
        strata=2,
        study={"y": MODEL},
        cv=0.1,
        costs=[1, 2, 3, 4, 5],
        id="id",
    ),
    "groups": lambda f: ps.plan(
        f, ["region", "industry"], shape="groups", strata=2, study="sales", n=80, drift=0.1, id="id"
    ),
}
