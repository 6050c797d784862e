import pytest

import rgt
from tests.support.builds import write_project


@pytest.fixture(scope="session")
def tiny_db(tmp_path_factory):
    """Built without interruption, for others to be compared with."""
    folder = tmp_path_factory.mktemp("tiny")
    rgt.build(write_project(folder), folder / "tiny.zarr", threads=2)
    return folder / "tiny.zarr"
