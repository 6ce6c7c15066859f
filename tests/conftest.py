from collections import Counter

import pytest
from hypothesis import settings
from references import MALES, START, VONB

import nlsgrowth as ng

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_terminal_summary(terminalreporter):
    """End the run by saying how many tests were skipped, for each reason."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    if reasons:
        terminalreporter.section("what was skipped, and why")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:5} skipped: {reason}")


@pytest.fixture
def hake():
    return ng.datasets.load("hake")


@pytest.fixture
def males(hake):
    return hake[hake.sex == "male"].reset_index(drop=True)


@pytest.fixture
def fit(hake):
    """The lecture's fit to male hake."""
    return ng.nls(VONB, hake, START, subset=MALES, lower=[0, 0, -10], algorithm="port")
