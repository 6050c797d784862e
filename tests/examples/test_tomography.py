import pytest

from examples import tomography


@pytest.mark.long
def test_one_step_recovers_the_slow_body_and_lowers_the_misfit(tmp_path):
    correlation, before, after = tomography.main(tmp_path)
    assert correlation >= 0.7
    assert after < before / 2
