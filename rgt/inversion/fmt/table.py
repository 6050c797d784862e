"""The table of measurements that a result carries, and why stations were left out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rgt.inversion.fmt.equations import Equations
from rgt.inversion.fmt.event import Event, Measured
from rgt.inversion.fmt.measurement import Key, Measurement, key_of
from rgt.inversion.fmt.unknowns import Unknowns
from rgt.support.arrays import Complexes

NO_PARTNER = "no aftershock has the same measurement"


def corrected_table(measured: list[Measured], unknowns: Unknowns) -> list[Measurement]:
    """The mainshock's measurements after the last step, less the aftershocks' mean, with predictions."""
    anomalies: list[dict[tuple[str, Key], complex]] = []
    for event, step in zip(measured, unknowns.events, strict=True):
        anomalies.append({})
        for code, data in event.stations.items():
            keys = [(code, key) for key in data.keys]
            anomalies[-1].update(zip(keys, data.anomaly - data.point_sensitivity @ step.vector, strict=True))
    finiteness = [
        data.higher_order + data.rupture_sensitivity @ unknowns.rupture
        for data in measured[0].stations.values()
    ]
    predictions = dict(zip(anomalies[0], np.concatenate(finiteness), strict=True))

    table = []
    for row in measured[0].table:
        key, omega = (row.station, key_of(row)), 2 * math.pi * row.frequency
        paths = [aftershock[key] for aftershock in anomalies[1:] if key in aftershock]
        if row.rejected is None and len(measured) > 1 and not paths:
            row = replace(row, rejected=NO_PARTNER)
        if row.rejected is None:
            observed = complex(anomalies[0][key] - np.mean(paths or [0])) / omega
            predicted = complex(predictions[key]) / omega
            row = replace(
                row,
                amplitude_reduction=observed.real,
                phase_delay=observed.imag,
                predicted_amplitude_reduction=predicted.real,
                predicted_phase_delay=predicted.imag,
            )
        table.append(row)
    return table


def table_sensitivities(table: list[Measurement], measured: Measured) -> Complexes:
    rows = []
    for row in table:
        if row.rejected is None:
            data = measured.stations[row.station]
            index = data.keys.index(key_of(row))
            rows.append(data.moment_sensitivity[index] / (2 * math.pi * row.frequency))
    return np.array(rows)


def left_out(events: list[Event], measured: list[Measured], used: dict[str, Equations]) -> dict[str, str]:
    reasons = dict(events[0].records.left_out)
    for code in events[0].records.stations:
        if code in measured[0].stations and code not in used:
            reasons[code] = NO_PARTNER
        elif code not in used:
            rejections = [row.rejected or "" for row in measured[0].table if row.station == code]
            reasons[code] = max(sorted(set(rejections)), key=rejections.count, default="no window fits")
    return reasons
