import pytest


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Return a function that writes text or bytes to a file of a given name in a new folder."""

    def write_file(name, content):
        path = tmp_path_factory.mktemp("file") / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
