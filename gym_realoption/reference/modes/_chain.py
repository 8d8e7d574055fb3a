"""A Markov chain on an uneven mesh of u = log(x / x0) that stands for a process watched for ever.

The chain leaves node i for node j at the rate q_ij, so that holding a mode there is worth

    H_i = (profit_i + sum_j q_ij V_j) / (rho + sum_j q_ij).

A jump is shared between the two nodes round where it lands. The rates to a node's two neighbours
then make the chain's drift exact for p = x^theta and for u, where theta is the money's growth. If
that would take a negative rate, p alone stays exact. The error is of order h^2.

Returns that are resampled every dt years give H = (1 - gamma) profit / rho + gamma E V, with
gamma = exp(-rho dt). That is the same equation, for jumps at the rate rho gamma / (1 - gamma).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gym_realoption.core.checks import Floats, Indices
from gym_realoption.reference.modes._motion import Motion

# Near a trigger, a cell may be wider than the finest by this share of its distance.
_FUNNEL = 0.4
_MOST_ATOMS = 400
# A normal jump is cut off where its chance is lost in rounding.
_JUMP_SDS = 8.0


def mesh(
    reach: float,
    growth: float,
    centres: Sequence[float],
    length: float,
    edges: Floats,
    steps: Floats,
    finest: float,
) -> Floats:
    """Return nodes from -reach to reach, 0 among them, by halving cells of 1 until they fit.

    A cell is at most growth d (1 + d / 4) wide, where d is `length` plus its distance from one of
    the `centres`, or its distance from the nearest of the `edges` plus that one's entry of
    `steps`. At an edge, it is at most `finest`.
    """
    u = np.arange(-math.ceil(reach), math.ceil(reach) + 1.0)
    while True:
        widths = np.diff(u)
        middles = u[:-1] + widths / 2.0
        to_centre, _ = _nearest(middles, np.array(centres))
        to_edge, edge = _nearest(middles, edges)
        near = np.minimum(length + to_centre, np.append(steps, 0.0)[edge] + to_edge)
        allowed = growth * near * (1.0 + near / 4.0)
        allowed = np.minimum(allowed, finest + _FUNNEL * to_edge)
        wide = np.flatnonzero(widths > allowed)
        if not wide.size:
            return u
        u = np.insert(u, wide + 1, middles[wide])


def _nearest(u: Floats, points: Floats) -> tuple[Floats, Indices]:
    """Return the distance to the nearest point, and its index. With none, those are inf and 0."""
    order = np.append(points.argsort(), points.size)
    rising = np.append(points, np.inf)[order]
    index = order[((rising[:-1] + rising[1:]) / 2.0).searchsorted(u)]
    return np.abs(u - np.append(points, np.inf)[index]), index


def straddling(u: Floats, jumps: Floats) -> Floats:
    """Return the nodes, with a pair added round each of the rising `jumps`.

    A node's profit counts for half of the cell on each side, so a jump belongs in a cell's middle.
    """
    apart = np.diff(jumps, prepend=-np.inf, append=np.inf)
    cells = np.diff(u)[u.searchsorted(jumps) - 1]
    half = np.minimum(cells, np.minimum(apart[:-1], apart[1:])) / 4.0
    distance, index = _nearest(u, jumps)
    kept = u[distance > 1.5 * np.append(half, 0.0)[index]]
    return np.sort(np.concatenate([kept, jumps - half, jumps + half]))


def longest_jump(motion: Motion, theta: float) -> float:
    """Return the furthest that one jump can raise u."""
    if motion.jumps:
        _, _, mean, sd = motion.jumps
        return max(mean + sd * (_JUMP_SDS + theta * sd), 0.0)
    return max(float(motion.resampling.returns.max()), 0.0) if motion.resampling else 0.0


def _jump_law(
    motion: Motion, rho: float, theta: float, cell: float
) -> tuple[float, Floats, Floats]:
    """Return the jumps' mean drift of u, and their sizes and rates, as atoms about `cell` apart."""
    if motion.jumps:
        _, rate, mean, sd = motion.jumps
        z = np.linspace(-_JUMP_SDS, _JUMP_SDS + theta * sd, 4 * _MOST_ATOMS)
        sizes, chances = mean + sd * z, np.exp(-z * z / 2.0)
    else:
        assert motion.resampling is not None
        sizes, chances = motion.resampling.returns, np.ones(motion.resampling.returns.size)
        rate = rho / math.expm1(rho * motion.resampling.interval)
    rates = rate * chances / chances.sum()
    # Atoms that are close become one, with the same mean of p.
    groups = ((sizes - sizes.min()) / max(cell, np.ptp(sizes) / _MOST_ATOMS)).astype(np.intp)
    merged, moved = np.bincount(groups, rates), np.bincount(groups, rates * np.exp(theta * sizes))
    kept = merged > 0.0
    return (
        float(sizes @ rates),
        np.log(moved[kept] / merged[kept]) / theta,
        merged[kept].astype(np.float64),
    )


def _jump_rates(u: Floats, sizes: Floats, rates: Floats, theta: float) -> sparse.csr_array:
    """Return q_ij of the jumps, each shared between two nodes linearly in p."""
    landings = np.clip(u[:, None] + sizes, u[0], u[-1])
    cells = np.minimum(u.searchsorted(landings, "right") - 1, u.size - 2)
    upper = rates * np.expm1(theta * (landings - u[cells])) / np.expm1(theta * np.diff(u))[cells]
    rows = np.arange(0, 2 * cells.size + 1, 2 * sizes.size)
    nodes, shares = np.stack([cells, cells + 1], axis=2), np.stack([rates - upper, upper], axis=2)
    q = sparse.csr_array((shares.ravel(), nodes.ravel(), rows), shape=(u.size, u.size))
    q.sum_duplicates()
    return q


def transitions(
    motion: Motion, rho: float, u: Floats, theta: float, cell: float, end_growth: Sequence[float]
) -> tuple[sparse.csr_array, Floats]:
    """Return P and w, with H = w profit + P V.

    At the two ends of the mesh, profit is taken to grow for ever at the rates `end_growth`. The top
    end is as thick as the longest jump, as one that left the mesh would lose part of the mean
    price. Under reversion the chain moves inwards from the ends instead.
    """
    drift = motion.drift - motion.speed * u
    growth = theta * drift + (theta * motion.sigma) ** 2 / 2.0
    below, above = np.diff(u, prepend=u[0] - 1.0), np.diff(u, append=u[-1] + 1.0)
    fall, rise = -np.expm1(-theta * below), np.expm1(theta * above)
    down, up = np.maximum(-growth, 0.0) / fall, np.maximum(growth, 0.0) / rise
    far = sparse.csr_array((u.size, u.size))
    if not motion.is_normal:
        jump_drift, sizes, rates = _jump_law(motion, rho, theta, cell)
        q = _jump_rates(u, sizes, rates, theta)
        down[1:] += q.diagonal(-1)
        up[:-1] += q.diagonal(1)
        far = sparse.csr_array(sparse.tril(q, -2) + sparse.triu(q, 2))
        drift = drift + jump_drift - (far @ u - far.sum(axis=1) * u)
    # Adding (rise, fall) times any number to (down, up) leaves the drift of p as it is.
    wanted = spread = (up * above - down * below - drift) / (rise * below - fall * above)
    if not motion.sigma:
        # Noise that the process does not have would move a trigger by far more than h^2.
        spread = np.minimum(spread, 0.0)
    spread = np.maximum(spread, -np.minimum(down / rise, up / fall))
    down, up = down + spread * rise, up + spread * fall
    if motion.resampling:
        # Cells much narrower than a return have too small a rate to give up the variance that
        # sharing adds. All rates are slowed instead, and the neighbours restore p's drift.
        gain = rates @ np.expm1(theta * sizes)
        excess = np.maximum(spread - wanted, 0.0) * (rise * below - fall * above)
        slowed = excess / (excess + gain / theta - jump_drift)
        far = sparse.diags_array(1.0 - slowed) @ far
        down += slowed * (max(-gain, 0.0) / fall - down)
        up += slowed * (max(gain, 0.0) / rise - up)
    down[0] = up[-1] = 0.0
    q = far + sparse.diags_array([down[1:], up[:-1]], offsets=[-1, 1])
    weights = 1.0 / (rho + q.sum(axis=1))
    moving = weights.copy()
    if not motion.speed:
        top = u >= u[-1] - longest_jump(motion, theta)
        for end, growth_there in zip((0, top), end_growth, strict=True):
            moving[end], weights[end] = 0.0, 1.0 / (rho - growth_there)
    return sparse.csr_array(sparse.diags_array(moving) @ q), weights
