"""Skip a test, with the reason, where R or one of its packages is absent.

Mark the test ``r`` (or ``stratification``) as well, so that CI can insist that it runs.
"""

import pytest

import pysurvey as ps
from pysurvey.r.session import start


def require_r(*packages):
    """The ``rpy2.robjects`` module, once R has started and can load these packages."""
    try:
        return start(*packages)
    except ps.SurveyError as error:
        pytest.skip(str(error))
