import os
from pathlib import Path

import pytest
from hypothesis import settings

import wakeful  # noqa: F401  (turns telemetry off before any test imports a library)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def require(present, reason):
    """Skip for want of something outside the checkout, except in CI, where that is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared_data():
    require(SHARED_DATA.is_dir(), "the real recordings in ../shared/data are absent")
    return SHARED_DATA


def pytest_collection_modifyitems(items):
    """Start long tests that stand alone first, so that no worker is left with one at the end."""

    def is_long_and_alone(item):
        return bool(item.get_closest_marker("slow")) and not item.get_closest_marker("xdist_group")

    items.sort(key=is_long_and_alone, reverse=True)
