import pytest


@pytest.fixture(params=["db.zarr", "db.h5"])
def location(request, tmp_path):
    """A vacant path, once for each container."""
    return tmp_path / request.param
