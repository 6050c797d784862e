import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real records, models and files."""
    if not os.environ.get("RGT_DATA"):
        pytest.skip("needs real data: set RGT_DATA to its folder")
    return Path(os.environ["RGT_DATA"])
