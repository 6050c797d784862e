"""The solver's update in plain NumPy, to check the fast one."""

import numpy as np

from fdsim import layout
from fdsim.coupling import interpolation, restriction
from fdsim.layout import DECAY, FEED, GAIN, SLACK

PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)


class PlainSolver:
    """Takes its coefficients from a Simulation, but no indexing or arithmetic from the kernel.

    Each quantity is a list with an array for each slab.
    """

    def __init__(self, simulation):
        self.grid, self.states, self.dt = simulation.grid, simulation.states, simulation.schedule.dt
        self.v = [[velocity[:, i].astype(float) for velocity in simulation.velocities] for i in range(3)]
        self.stress = {pair: [np.zeros(slab.shape) for slab in self.grid.slabs] for pair in PAIRS}
        self.memory = {}

    @property
    def velocities(self):
        return [np.stack(components, axis=1) for components in zip(*self.v, strict=True)]

    def filtered(self, key, value, coefficients):
        past = self.memory.get(key, 0.0)
        self.memory[key] = coefficients[DECAY] * past + coefficients[FEED] * value
        return coefficients[GAIN] * value + past

    def column(self, field, n, staggered):
        """All the planes on the lattice of slab n. Those beyond its neighbours are never read."""
        slabs = self.grid.slabs
        whole = np.zeros((len(self.grid.depth), *slabs[n].shape[1:]))
        whole[slabs[n].planes] = field[n]
        for other, matrix in ((n - 1, restriction), (n + 1, interpolation)):
            if 0 <= other < len(slabs):
                fine, coarse = slabs[min(n, other)], slabs[max(n, other)]
                x, y = (matrix(fine.along(axis), coarse.along(axis), axis in staggered) for axis in (0, 1))
                whole[slabs[other].planes] = y @ field[other] @ x.T
        return whole

    def derivative(self, key, field, n, axis, staggered):
        """dt × d/dx in slab n, stretched in the absorbing layers. The field is `staggered` along axes."""
        slab, to_halves = self.grid.slabs[n], axis not in staggered
        if axis == 2:
            matrix = self.grid.depth.to_halves if to_halves else self.grid.depth.to_nodes
            slope = np.tensordot(matrix[slab.planes], self.column(field, n, staggered), 1)
        else:
            count = len(slab.along(axis))
            forward = sum(
                w * (np.eye(count, k=m + 1) - np.eye(count, k=-m)) for m, w in enumerate(self.grid.weights)
            )
            matrix = (forward if to_halves else -forward.T) / slab.along(axis).widths(to_halves)[:, None]
            slope = matrix @ field[n] if axis else field[n] @ matrix.T
        layer = (self.states[n].x, self.states[n].y, self.states[n].z)[axis]
        coefficients = layer.coefficients[int(to_halves), :3].reshape(3, -1, *[1] * axis)
        return self.filtered((key, n, axis), self.dt * slope, coefficients)

    def step(self, amplitude):
        if self.grid.depth.free_surface:
            self.stress[2, 2][0][0] = 0
        for n, state in enumerate(self.states):
            (k, j, i), (nk, _, nj, ni) = state.source_corner, state.source.shape
            for a in range(3):
                slopes = [
                    self.derivative(("s", a), self.stress[min(a, b), max(a, b)], n, b, {a} ^ {b})
                    for b in range(3)
                ]
                self.v[a][n] += state.medium[:, layout.BX + a] * sum(slopes)
                self.v[a][n][k : k + nk, j : j + nj, i : i + ni] += amplitude * state.source[:, a]
        for n, state in enumerate(self.states):
            a, b = state.x.coefficients[0, SLACK], state.y.coefficients[0, SLACK][:, None]
            sides, corners = state.slack.T[:, :, None, None]
            kept = 1 - sides * (a * a + b * b) - corners * a * b
            for pair, rate in self.stress_rates(n).items():
                self.stress[pair][n] = (self.stress[pair][n] + rate) * kept

    def stress_rates(self, n):
        state = self.states[n]
        medium = np.moveaxis(state.medium, 1, 0).astype(float)
        grad = [[self.derivative(("v", i), self.v[i], n, j, {i}) for j in range(3)] for i in range(3)]
        exx, eyy, ezz = grad[0][0], grad[1][1], grad[2][2]
        if self.grid.depth.free_surface and n == 0:
            ezz[0] = 0
        c11, c12, c13, c33, c44, c55, c66 = medium[layout.C11 : layout.C66 + 1]
        shear = {(i, j): grad[i][j] + grad[j][i] for i, j in PAIRS[3:]}
        rates = {
            (0, 0): c11 * exx + c12 * eyy + c13 * ezz,
            (1, 1): c12 * exx + c11 * eyy + c13 * ezz,
            (2, 2): c13 * (exx + eyy) + c33 * ezz,
            (0, 1): c66 * shear[0, 1],
            (0, 2): c55 * shear[0, 2],
            (1, 2): c44 * shear[1, 2],
        }
        if len(state.relaxation):
            loss_p, loss_s, inverse_qs = medium[layout.LOSS_P :]
            volume = (loss_p - 2 * loss_s) * (exx + eyy + ezz)
            losses = {(i, i): volume + 2 * loss_s * e for i, e in enumerate((exx, eyy, ezz))}
            losses |= {(0, 1): loss_s * shear[0, 1]} | {pair: inverse_qs * rates[pair] for pair in PAIRS[4:]}
            for pair, loss in losses.items():
                rates[pair] -= sum(
                    self.filtered((pair, n, m), loss, c) for m, c in enumerate(state.relaxation)
                )
        return rates
