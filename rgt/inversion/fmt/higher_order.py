"""What a rupture does to seismograms beyond its second moments.

Once the source takes a fair part of a period, its third and fourth moments bias a purely second-order fit
by tens of percent. So the inversion sums real point sources over a typical rupture with the trial second
moments, and treats departures from that typical shape as further unknowns.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rgt.earth.geography import Frame
from rgt.inversion.fmt.moments import SecondMoments, pack
from rgt.inversion.fmt.sensitivities import CENTROID, derivatives_of
from rgt.records.preparing import PreparedRecords
from rgt.signal import filters
from rgt.sources import Source
from rgt.support.arrays import Array

if TYPE_CHECKING:
    from rgt.database import Database

# Gauss quadrature for the semicircle law of unit variance. Its kurtosis of 2 lies between that of uniform
# slip (1.8) and of a crack (2.1). Its orthonormal polynomials are Chebyshev's of the second kind.
_ANGLES = np.pi / 6 * np.arange(1, 6)
_NODES, _WEIGHTS = 2 * np.cos(_ANGLES), np.sin(_ANGLES) ** 2 / 3
_POLYNOMIALS = np.sin(np.outer(np.arange(1, 6), _ANGLES)) / np.sin(_ANGLES)
_DEGREES = [(0, 0, 0), *(each for each in itertools.product(range(5), repeat=3) if sum(each) in (3, 4))]
_SHARES = np.array(
    [np.einsum("i,j,k->ijk", *_WEIGHTS * _POLYNOMIALS[list(each)]).ravel() for each in _DEGREES]
)
# The same law with three nodes, which serves for derivatives.
_FEW_NODES, _FEW_WEIGHTS = np.sqrt(2) * np.array([1, 0, -1]), np.array([1, 2, 1]) / 4

N_SHAPES = len(_DEGREES) - 1
# The prior's standard deviation of a standardised third or fourth moment, which has no unit. A judgement of
# how much ruptures with patchy slip differ.
SHAPE_DEVIATION = 0.6

_GUARD_SAMPLES = 8  # of padding beyond the longest delay, so that a delayed trace does not wrap round
_LEAST_EXTENT_IN_M = 1e-3  # only keeps a division finite


def rupture_synthetics(
    db: Database, records: PreparedRecords, source: Source, moments: SecondMoments, derivatives: Array
) -> tuple[Array, Array]:
    """Filtered synthetics (station, component, time) of the typical rupture, and their derivatives
    (station, component, N_SHAPES, time) by its standardised third and fourth moments."""
    points, offsets = _points(db, source, _lattice(moments, _NODES))
    batch = db.get_batch(points, stations=records.stations, components="ZNE", kind="velocity", dt=records.dt)

    count, delays = len(batch.time), offsets[..., 3]
    frequencies = filters.padded_frequencies(
        count, records.dt, np.abs(delays).max() + _GUARD_SAMPLES * records.dt
    )
    length = 2 * (len(frequencies) - 1)
    phases = np.exp(-2j * np.pi * frequencies[:, None, None] * delays)
    mixing = np.einsum("hpt,fpt->fhp", _SHARES.reshape(-1, *delays.shape), phases)
    spectra = np.fft.rfft(batch.data.reshape(len(points), -1, count), length).transpose(2, 0, 1)
    summed = np.fft.irfft((mixing @ spectra).T, length)[..., :count].reshape(
        *batch.data.shape[1:3], -1, count
    )
    motion = records.process(summed, float(batch.time[0]) + (source.origin_time - records.origin_time))

    # The expansion supplies the rupture's thickness, and makes up for points moved into the volume.
    places = offsets.reshape(-1, 4)
    missing_first, missing_second = -_SHARES @ places, -_SHARES @ pack(places[:, :, None] * places[:, None])
    missing_second[0] += pack(moments.matrix)
    motion += np.hstack([missing_first, missing_second]) @ derivatives[:, :, CENTROID.start :]
    return motion[:, :, 0], motion[:, :, 1:]


def rupture_derivatives(
    db: Database, records: PreparedRecords, source: Source, moments: SecondMoments
) -> Array:
    """As `waveform_derivatives`, for the typical rupture in place of a point.

    Adding to a rupture's second moments blurs it, so these are the point's derivatives averaged over the
    rupture. Those at the centroid alone are far too large near nodes, and where waves interfere.
    """
    points, offsets = _points(db, source, _lattice(moments, _FEW_NODES))
    found = [records.raw_partials(db, point, order=2) for point in points]
    start, count, delays = found[0][0], found[0][1][0].shape[-1], offsets[..., 3]
    frequencies = filters.padded_frequencies(
        count, records.dt, np.abs(delays).max() + _GUARD_SAMPLES * records.dt
    )
    length = 2 * (len(frequencies) - 1)
    shifts = _FEW_WEIGHTS @ np.exp(-2j * np.pi * frequencies * delays[..., None])
    shifts *= np.outer(_FEW_WEIGHTS, _FEW_WEIGHTS).reshape(-1, 1)
    averaged = []
    for parts in zip(*(partials for _, partials in found), strict=True):
        spectrum = sum(np.fft.rfft(part, length) * shift for part, shift in zip(parts, shifts, strict=True))
        averaged.append(np.fft.irfft(spectrum, length)[..., :count])
    return derivatives_of(records, source, start, averaged)


def _points(db: Database, source: Source, offsets: Array) -> tuple[list[Source], Array]:
    """A source at each place, moved into the volume if need be, and the offsets that they then have."""
    frame, points = Frame(source.latitude, source.longitude), []
    for offset in offsets:
        north, east, down = offset[0, :3]
        latitude, longitude = map(float, frame.to_geographic(north, east))
        latitude, longitude, depth = db.volume.clip(latitude, longitude, source.depth_in_m + down)
        offset[:, :3] = *frame.locate(latitude, longitude)[:2], depth - source.depth_in_m
        points.append(replace(source, latitude=latitude, longitude=longitude, depth_in_m=depth))
    return points, offsets


def _lattice(moments: SecondMoments, nodes: Array) -> Array:
    """Offsets (place, time, north east down later) in the plane of the two longest axes."""
    deviations = np.maximum(moments.extents_in_m[:2] / 2, _LEAST_EXTENT_IN_M)
    drift = moments.axes[:2] @ moments.matrix[:3, 3] / deviations
    steps = np.zeros((3, 4))
    steps[:2, :3], steps[:2, 3] = deviations[:, None] * moments.axes[:2], drift
    steps[2, 3] = np.sqrt(max(moments.matrix[3, 3] - drift @ drift, 0))
    return (np.array(list(itertools.product(nodes, repeat=3))) @ steps).reshape(-1, len(nodes), 4)
