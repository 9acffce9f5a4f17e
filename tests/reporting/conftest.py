import pytest

from tests.reporting.studies import reported


@pytest.fixture(scope="session")
def states_study(tmp_path_factory):
    return reported(tmp_path_factory, "states")


@pytest.fixture(scope="session")
def drives_study(tmp_path_factory):
    return reported(tmp_path_factory, "drives")


@pytest.fixture(scope="session")
def odd_study(tmp_path_factory):
    return reported(tmp_path_factory, "odd_names")
