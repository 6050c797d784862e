"""The solver's update in plain NumPy, to check the fast one."""

import numpy as np

from fdsim import layout
from fdsim.coupling import interpolation, restriction
from fdsim.depth import TO_THE_SURFACE
from fdsim.layout import DECAY, FEED, GAIN, SLACK

PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
MIDPOINT = np.outer((0.591566, -0.106099, 0.014533), (1, 1))


def across(weights, values, axis, to_halves):
    """Σ weights[m] · (the value m + ½ cells after, the one as far before), along x or y."""
    count = values.shape[-1 - axis]
    matrix = sum(
        after * np.eye(count, k=m + to_halves) + before * np.eye(count, k=-m - 1 + to_halves)
        for m, (after, before) in enumerate(weights)
    )
    return matrix @ values if axis else values @ matrix.T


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
            slope = np.tensordot(
                self.vertical(to_halves, key[1])[slab.planes], self.column(field, n, staggered), 1
            )
            slope /= self.stretch(n, staggered ^ {2})
        else:
            weights = np.outer(self.grid.weights, (1, -1))
            widths = slab.along(axis).widths(to_halves).reshape(-1, *[1] * axis)
            if key[0] == "v":
                slope = across(weights, field[n], axis, to_halves)
                slope += self.strain_of_slope(field[n], n, axis, staggered) if self.slopes(n) else 0
            else:
                slope = across(weights, field[n] * self.stretch(n, staggered), axis, to_halves)
                slope += self.force_of_slope(field[n], n, axis, staggered) if self.slopes(n) else 0
                slope /= self.stretch(n, staggered ^ {axis})
            slope /= widths
        layer = (self.states[n].x, self.states[n].y, self.states[n].z)[axis]
        coefficients = layer.coefficients[int(to_halves), :3].reshape(3, -1, *[1] * axis)
        return self.filtered((key, n, axis), self.dt * slope, coefficients)

    def vertical(self, to_halves, component):
        axis = self.grid.depth
        to_nodes = axis.to_nodes.copy()
        if self.grid.ground and component == 2:
            to_nodes[0, :3] -= TO_THE_SURFACE / axis.node_thickness[0]
        return -to_nodes.T * axis.node_thickness / axis.half_thickness[:, None] if to_halves else to_nodes

    def slopes(self, n):
        return self.grid.ground is not None and n == 0

    def heights(self, staggered, beyond=0):
        x, y = (
            np.pad(self.grid.slabs[0].along(a).coordinates(a in staggered), beyond, "edge") for a in (0, 1)
        )
        return self.grid.ground.height(x, y[:, None])

    def share(self, staggered, derivative=0):
        levels = self.grid.depth.depths(2 in staggered)[self.grid.slabs[0].planes]
        return self.grid.ground.share(levels, derivative)[:, None, None]

    def stretch(self, n, staggered):
        return 1 - self.share(staggered, 1) * self.heights(staggered) if self.slopes(n) else 1.0

    def rise(self, axis, staggered):
        """The ground's slope at a velocity, times the cell's width."""
        heights = self.heights(staggered ^ {axis}, 3)
        return across(np.outer(self.grid.weights, (1, -1)), heights, axis, axis in staggered)[3:-3, 3:-3]

    def centred(self, staggered, adjoint, values):
        matrix = self.grid.depth.centred(2 in staggered)[adjoint]
        return np.tensordot(matrix[: len(values), : len(values)], values, 1)

    def strain_of_slope(self, velocity, n, axis, staggered):
        term = self.share(staggered) * self.rise(axis, staggered) * self.centred(staggered, 0, velocity)
        return across(MIDPOINT, term, axis, axis not in staggered) / self.stretch(n, staggered ^ {axis})

    def force_of_slope(self, stress, n, axis, staggered):
        term = self.centred(staggered, 1, self.share(staggered) * stress)
        return self.rise(axis, staggered ^ {axis}) * across(MIDPOINT, term, axis, axis not in staggered)

    def step(self, amplitude):
        if self.grid.depth.free_surface and not self.grid.ground:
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
        if self.grid.depth.free_surface and n == 0 and not self.grid.ground:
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
