import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The markers, such as "r browser", whose tests must run: a skip then counts as a failure.
REQUIRED = os.environ.get("PYSURVEY_REQUIRE", "").split()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    required = any(item.get_closest_marker(name) for name in REQUIRED)
    if report.skipped and required and not item.get_closest_marker("stratification"):
        report.outcome = "failed"
        report.longrepr = f"This test must not be skipped here: {report.longrepr}"
    return report
