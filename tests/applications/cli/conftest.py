import pytest

from tests.commands import write_inputs_and_results


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return write_inputs_and_results(tmp_path_factory.mktemp("cli"))
