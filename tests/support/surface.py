"""What a program can rely on: names, arguments, attributes, JSON keys and flags.

``python tests/support/surface.py`` prints it for the pysurvey that is importable.
"""

import inspect
import json
import warnings

import typer
from scipy import stats

import legacy_port
import pysurvey as ps
from pysurvey.cli import build_app

REQUIRED = "<required>"


def arguments(function):
    """For each argument, its position (None if it is a keyword only) and its default."""
    return {
        name: [
            at if each.kind is each.POSITIONAL_OR_KEYWORD else None,
            REQUIRED if each.default is each.empty else repr(each.default),
        ]
        for at, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def results():
    frame = ps.read_frame("example:firms").head(150)
    design = ps.stratify(frame, "turnover", strata=2, n=40)
    strata = ps.compat.strata_geo(frame["turnover"], n=40, Ls=2)
    return {
        "stratify": design,
        "stratify within": ps.stratify(frame, "turnover", strata=1, cv=0.2, within="region"),
        "stratify study": ps.stratify(frame, "turnover", strata=2, n=20, study="sales"),
        "allocate": ps.allocate(frame, "region", "sales", n=40),
        "stratify_grid": ps.stratify_grid(
            frame, "turnover", "employees", strata=(2, 1), n=40, study="sales"
        ),
        "two_way": ps.two_way(frame, "region", n=20),
        "two_way uniform": ps.two_way(frame, "region", n=10, rows=(1, 3), method="uniform"),
        "pps": ps.pps(frame, "turnover", n=10),
        "compare": ps.compare(frame, "turnover", strata=2, n=40, methods=[]),
        "density_boundaries": ps.density_boundaries(stats.uniform(), strata=2),
        "estimate": design.estimate(design.draw(frame, rng=1), "sales"),
        "fit_model": ps.fit_model(frame, "turnover", "sales"),
        "strata_geo": strata,
        "var_strata": ps.compat.var_strata(strata),
    }


def members(owner, names):
    """The arguments of each function, method and model; nothing for any other name."""
    found = {}
    for name in names:
        static = inspect.getattr_static(owner, name, None)
        member = getattr(owner, name) if inspect.ismodule(owner) or callable(static) else None
        has_arguments = inspect.isroutine(member) or name.endswith("Model")
        found[name] = arguments(member) if has_arguments else {}
    return found


def surface():
    found = {
        each.__name__: members(each, each.__all__) for each in (ps, ps.compat, ps.r, legacy_port)
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        for name, result in results().items():
            public = [each for each in dir(result) if not each.startswith("_")]
            found[f"result of {name}"] = members(result, public)
            if hasattr(result, "to_dict"):
                found[f"JSON of {name}"] = {key: {} for key in result.to_dict()}
    for name, command in typer.main.get_command(build_app()).commands.items():
        found[f"command {name}"] = {
            flag: {"value": [None, REQUIRED if each.required else ""]}
            for each in command.params
            for flag in each.opts
        }
    return found


if __name__ == "__main__":
    groups = [
        f" {json.dumps(group)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in names.items())
        + "\n }"
        for group, names in surface().items()
    ]
    print("{\n" + ",\n".join(groups) + "\n}")
