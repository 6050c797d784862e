"""The solver's update in plain NumPy, to check the fast one."""

import numpy as np

from fdsim import layout
from fdsim.layout import DECAY, FEED, GAIN, SLACK


class PlainSolver:
    """Takes its coefficients from a Simulation, but no indexing or arithmetic from the kernel."""

    def __init__(self, simulation):
        self.grid, self.state, self.dt = simulation.grid, simulation.state, simulation.schedule.dt
        self.v = np.moveaxis(simulation.velocity, 1, 0).astype(float)
        self.stress = {
            pair: np.zeros(self.grid.shape) for pair in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
        }
        self.memory = {}

    def filtered(self, key, value, coefficients):
        past = self.memory.get(key, 0.0)
        self.memory[key] = coefficients[DECAY] * past + coefficients[FEED] * value
        return coefficients[GAIN] * value + past

    def derivative(self, key, field, axis, to_halves):
        """dt × d/dx along an axis, stretched in the absorbing layers."""
        if axis == 2:
            slope = np.tensordot(
                self.grid.depth.to_halves if to_halves else self.grid.depth.to_nodes, field, 1
            )
        else:
            near, far = self.grid.horizontal_weights
            padded = np.moveaxis(
                np.pad(field, [(2, 2) if a == 2 - axis else (0, 0) for a in range(3)]), 2 - axis, 0
            )
            at = [padded[int(to_halves) + shift :][: field.shape[2 - axis]] for shift in range(4)]
            slope = np.moveaxis(near * (at[2] - at[1]) + far * (at[3] - at[0]), 0, 2 - axis)
        layer = (self.state.x, self.state.y, self.state.z)[axis]
        coefficients = layer.coefficients[int(to_halves)].reshape(4, -1, *[1] * axis)
        return self.filtered((key, axis), self.dt * slope, coefficients)

    def step(self, amplitude):
        medium = np.moveaxis(self.state.medium, 1, 0).astype(float)
        if self.grid.depth.free_surface:
            self.stress[2, 2][0] = 0
        for i in range(3):
            slopes = [
                self.derivative(("s", i), self.stress[min(i, j), max(i, j)], j, i == j) for j in range(3)
            ]
            self.v[i] += medium[layout.BX + i] * sum(slopes)
        (k, j, i), source = self.state.source_corner, np.moveaxis(self.state.source, 1, 0)
        self.v[:, k : k + source.shape[1], j : j + source.shape[2], i : i + source.shape[3]] += (
            amplitude * source
        )

        grad = [[self.derivative(("v", i), self.v[i], j, i != j) for j in range(3)] for i in range(3)]
        exx, eyy, ezz = grad[0][0], grad[1][1], grad[2][2]
        if self.grid.depth.free_surface:
            ezz[0] = 0
        c11, c12, c13, c33, c44, c55, c66 = medium[layout.C11 : layout.C66 + 1]
        shear = {(i, j): grad[i][j] + grad[j][i] for i, j in ((0, 1), (0, 2), (1, 2))}
        rates = {
            (0, 0): c11 * exx + c12 * eyy + c13 * ezz,
            (1, 1): c12 * exx + c11 * eyy + c13 * ezz,
            (2, 2): c13 * (exx + eyy) + c33 * ezz,
            (0, 1): c66 * shear[0, 1],
            (0, 2): c55 * shear[0, 2],
            (1, 2): c44 * shear[1, 2],
        }
        if len(self.state.relaxation):
            loss_p, loss_s, inverse_qs = medium[layout.LOSS_P :]
            volume = (loss_p - 2 * loss_s) * (exx + eyy + ezz)
            losses = {(i, i): volume + 2 * loss_s * e for i, e in enumerate((exx, eyy, ezz))}
            losses |= {(0, 1): loss_s * shear[0, 1]} | {
                pair: inverse_qs * rates[pair] for pair in ((0, 2), (1, 2))
            }
            for pair, loss in losses.items():
                rates[pair] -= sum(
                    self.filtered((pair, n), loss, c) for n, c in enumerate(self.state.relaxation)
                )
        a, b = self.state.x.coefficients[0, SLACK], self.state.y.coefficients[0, SLACK][:, None]
        sides, corners = self.state.slack.T[:, :, None, None]
        for pair, rate in rates.items():
            self.stress[pair] = (self.stress[pair] + rate) * (1 - sides * (a * a + b * b) - corners * a * b)
