"""Check that the criterion, the target and the options of an allocation fit each other."""

from typing import get_args

from pysurvey.designs.allocated import GIVEN
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.options import choice, real
from pysurvey.planning.allocate.criteria import Criterion, Request
from pysurvey.planning.targets import Limits
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.target import Target

STATED = ("rate", "per_stratum", "n by label")  # Targets that leave nothing to choose.


def checked_request(
    variables: int,
    criterion: str | None,
    time_limit: float | None,
    target: Target,
    limits: Limits,
    *,
    method: str = "optimal",
    weights: object = None,
    power: float | None = None,
) -> Request:
    """The criterion and the target, once they are known to fit each other and the options."""
    choice("method", method, ("optimal", "aoyama"))
    effort = Effort.of(None if time_limit is None else real("time_limit", time_limit, 0))
    if target.kind in STATED:
        unused = {
            "criterion": criterion,
            "weights": weights,
            "power": power,
            "time_limit": time_limit,
        }
        unused |= {
            "method": None if method == "optimal" else method,
            "domain_cv": limits.domain_cv,
            "domain_margin": limits.domain_margin,
        }
        for name, value in unused.items():
            if value is not None:
                raise SurveyError(
                    f"{name}= has no effect when the sample sizes are stated. Leave it out."
                )
        return Request(GIVEN, target, effort, GIVEN, limits, None, None)
    is_least = target.kind == "cv"
    if criterion is None:
        criterion = "bethel" if is_least else "weighted" if limits else "generalized_variance"
        if not is_least and method == "optimal" and variables < 2:
            criterion = "neyman" if variables else "proportional"
        for value, its in ((weights, "weighted"), (power, "power")):
            criterion = criterion if value is None else its
    asked = f"criterion={quoted(choice('criterion', criterion, get_args(Criterion)))}"
    for option, is_given, its in (
        ("weights=", weights is not None, "weighted"),
        ("power=", power is not None, "power"),
        ('method="aoyama"', method == "aoyama", "generalized_variance"),
    ):
        if is_given and criterion != its:
            raise SurveyError(f'{option} belongs to criterion="{its}", not {asked}. Leave one out.')
    if is_least and criterion in ("generalized_variance", "weighted"):
        raise SurveyError(f'{asked} takes n= or a budget. For CV limits use criterion="bethel".')
    if not is_least and criterion == "bethel":
        raise SurveyError(f"{asked} finds the sample size. Give cv= and no other target.")
    if criterion in ("neyman", "power") and variables != 1:
        raise SurveyError(
            f"{asked} is for one study variable, and study= names {plural(variables, 'column')}. "
            'Name one, or use criterion="weighted".'
        )
    if not variables and (limits or criterion not in ("proportional", "equal")):
        what = "A limit on a CV" if limits else asked
        raise SurveyError(f"{what} needs study variables. Name their columns with study=.")
    if limits and not is_least and criterion not in ("weighted", "neyman"):
        raise SurveyError(f'{asked} cannot keep limits by domain too. Use criterion="weighted".')
    return Request(criterion, target, effort, method, limits, weights, power)
