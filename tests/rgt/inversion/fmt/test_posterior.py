import numpy as np
import pytest
from scipy.stats import multivariate_normal

from rgt.inversion.fmt.constraints import Constraints
from rgt.inversion.fmt.least_squares import MomentProblem
from rgt.inversion.fmt.moments import SecondMoments, pack, unpack
from rgt.inversion.fmt.posterior import _N_PARAMETERS, _average, nodal_normals, posterior_of, steadied
from rgt.inversion.fmt.semidefinite import UNITS
from tests.support.ruptures import point_source, rectangle

PLANE, VS = (120, 45, 90), 3500
SOURCE = point_source(PLANE)
TRUE = pack(rectangle(PLANE, 3000, 1500, rise=0.3).covariance)
NORMALS = sorted(nodal_normals(SOURCE), key=lambda normal: normal @ unpack(TRUE)[:3, :3] @ normal)


def seen(moments, error):
    """Records that give each second moment with this error, in s²."""
    matrix = np.diag((error * UNITS) ** -2.0)
    return MomentProblem(matrix, matrix @ moments)


def test_the_mean_of_a_gaussian_likelihood_has_its_closed_form():
    centre, variance = np.linspace(-1, 1, _N_PARAMETERS), 0.1
    log_mean, sample = _average(multivariate_normal(centre, variance).logpdf, np.random.default_rng(0))
    assert log_mean == pytest.approx(multivariate_normal(centre, 1 + variance).logpdf(0 * centre), abs=0.3)
    assert sample.mean(axis=0) == pytest.approx(centre / (1 + variance), abs=0.08)
    assert sample.var(axis=0).mean() == pytest.approx(variance / (1 + variance), rel=0.1)


def test_records_that_say_nothing_leave_even_odds_and_clear_ones_do_not():
    blind, clear = (posterior_of(seen(TRUE, error), NORMALS, SOURCE.M0, VS, 0) for error in (100, 1e-3))
    assert blind.first_plane == pytest.approx(0.5, abs=0.01)
    assert clear.first_plane > 0.95
    assert posterior_of(seen(TRUE, 1e-3), NORMALS[::-1], SOURCE.M0, VS, 0).first_plane < 0.05


def test_a_rupture_on_neither_nodal_plane_favours_neither():
    astray = pack(rectangle((30, 90, 90), 3000, 3000, rise=0.3).covariance)
    posterior = posterior_of(seen(astray, 1e-3), NORMALS, SOURCE.M0, VS, 0)
    assert posterior.chances[-1] > 0.9 and posterior.first_plane == pytest.approx(0.5, abs=0.05)


def test_steadying_ends_the_plain_fits_bias_to_long_ruptures():
    errors, lengths = 0.25 * UNITS * np.random.default_rng(1).normal(size=(8, 10)), []
    for problem in (seen(TRUE + error, 0.25) for error in errors):
        fits = problem, steadied(problem, posterior_of(problem, NORMALS, SOURCE.M0, VS, 0))
        lengths.append([SecondMoments(unpack(each.fit().moments)).length_in_m for each in fits])
    plain, steady = np.median(lengths, axis=0) / SecondMoments(unpack(TRUE)).length_in_m
    assert plain > 1.2 and abs(steady - 1) < plain - 1


def test_no_likely_rupture_is_faster_than_the_bound():
    draws = posterior_of(seen(TRUE, 0.05), NORMALS, SOURCE.M0, VS, 0, max_speed=1500).draws
    assert max(SecondMoments(matrix).rupture_speed for matrix in unpack(draws)) < 1500 * 1.02


def test_few_ruptures_are_expected_to_outrun_the_s_wave_but_clear_records_show_one():
    draws = unpack(posterior_of(seen(TRUE, 100), NORMALS, SOURCE.M0, VS, 0).draws)
    speeds = np.array([SecondMoments(matrix).rupture_speed for matrix in draws]) / VS
    assert 0.05 < np.mean(speeds > 1) < 0.2 and np.mean(speeds > 3**0.5) < 0.01

    fast = pack(rectangle(PLANE, 3000, 1500, speed=5200).covariance)
    found = Constraints().likeliest(seen(fast, 1e-3), SOURCE, VS)
    assert SecondMoments(unpack(found)).rupture_speed == pytest.approx(5200, rel=0.05)


@pytest.mark.parametrize(("stray", "holds"), [(0.0, False), (0.35, True)])
def test_records_that_fit_badly_allow_a_longer_rupture_than_they_show(stray, holds):
    """With a third of the energy unexplained, summed ruptures show about 0.55 of their length."""
    shown = pack(unpack(TRUE) * np.outer(*[[0.55, 0.55, 0.55, 1]] * 2))
    draws = unpack(Constraints().posterior(seen(shown, 0.003), SOURCE, VS, stray).draws)
    low, high = np.quantile([SecondMoments(matrix).length_in_m for matrix in draws], [0.05, 0.95])
    assert (low < 3000 / 3**0.5 < high) == holds
