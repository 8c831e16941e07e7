"""Integrals over the time of a click within a pulse, many at once.

Time runs from 0 to 1. The variable is u = 1 − √(1 − t), one minus the amplitude that is left,
which removes the square-root end point and keeps early times precise. Gauss–Legendre panels are
halved until the last Legendre coefficients of every entry are negligible. Where that fails, as
for a feedback policy that changes its mind, the jump is found by bisection and becomes an edge.
"""

import functools
from collections.abc import Callable

import numpy as np

from _hadamard_receivers.arrays import Array, Real, blocks

# (items (P,), time (P, Q), amplitude left (P, Q)) -> values (P, Q, cells)
Integrand = Callable[[Array, Array, Array], Array]

TAIL = 80.0  # mean counts after which the chance of no click, 2e-35, is dropped

_ORDER, _ORDER_BETWEEN_JUMPS = 24, 6
_FIRST_PANEL = 12.0  # mean counts that one panel resolves
_GROWTH = 3.0
_COEFFICIENTS = 1e-7  # a smooth integrand's error is about the square of its last coefficients
_PANELS_BEFORE_JUMPS = 12
_PROBES = 5
_BISECTIONS = 10
_SMOOTH_PANELS = 200  # past these the integrand has jumps or noise, and absolute accuracy must do
_MAX_PANELS = 4000


@functools.cache
def _rule(order: int) -> tuple[Real, Real]:
    """Nodes in (0, 1), and the weights that give the integral and the last two Legendre coefficients."""
    x, w = np.polynomial.legendre.leggauss(order)
    return (x + 1) / 2, np.vstack([w / 2, w * np.polynomial.legendre.legvander(x, order - 1).T[-2:]])


def integrate(
    integrand: Integrand, cells: int, start: Array, stop: Array, fastest: Array, owner: object
) -> Array:
    """The integrals (items, cells) from `start` to `stop`; no entry changes faster than `fastest`."""
    result = np.empty((len(start), cells))
    for block in blocks(len(start), cells, budget=2**13):
        item, low, high = _first_panels(start[block], stop[block], fastest[block])
        total = np.zeros((block.stop - block.start, cells))
        spent, first = np.zeros(len(total), dtype=int), np.bincount(item, minlength=len(total))
        jumped = np.zeros(len(total), dtype=bool)
        while item.size:
            values, errors = np.empty((2, len(item), cells))
            for order, rows in ((_ORDER, ~jumped[item]), (_ORDER_BETWEEN_JUMPS, jumped[item])):
                if rows.any():
                    values[rows], errors[rows] = _panels(
                        integrand, cells, item[rows] + block.start, low[rows], high[rows], order
                    )
            spent += np.bincount(item, minlength=len(total))
            if spent.max() > _MAX_PANELS:
                raise ValueError(
                    f"the integral over click times did not converge for {owner!r}: its probabilities jump "
                    "or are noisy as the energy varies; give VacuumOrPulse a finite number of steps"
                )
            estimate = _added(total, item, values)[item]
            mass = values @ np.ones((cells, 1))
            allowed = _COEFFICIENTS * estimate + (4e-15 * mass + 1e-32)
            rough = spent[item] > _SMOOTH_PANELS
            allowed[rough] += 3e-8 * mass[rough] + 1e-11 * estimate[rough].sum(axis=1, keepdims=True)
            split = (errors > allowed).any(axis=1)
            total = _added(total, item[~split], values[~split])
            item, low, high = item[split], low[split], high[split]
            middle, jumpy = (low + high) / 2, spent[item] > _PANELS_BEFORE_JUMPS + first[item]
            for some in blocks(int(jumpy.sum()), _PROBES * cells, budget=2**20):
                rows = np.flatnonzero(jumpy)[some]
                middle[rows] = _jumps(integrand, item[rows] + block.start, low[rows], high[rows])
            jumped[item[middle != (low + high) / 2]] = True
            item, low, high = (np.repeat(array, 2) for array in (item, low, high))
            low[1::2] = high[::2] = middle
        result[block] = total
    return result


def _first_panels(start: Array, stop: Array, fastest: Array) -> tuple[Array, Array, Array]:
    """Panels that widen away from both ends, so that no fast transient falls between the nodes."""
    width = _FIRST_PANEL / np.maximum(fastest, 1.0)
    count = int(np.log(max(1.0, ((stop - start) / width).max())) / np.log(_GROWTH)) + 1
    steps = width[:, None] * _GROWTH ** np.arange(count)
    early = start[:, None] + steps
    late = np.where((steps < 0.1) & (steps > 1e-15), 1 - steps, 1.0)
    times = np.sort(np.column_stack([start, early, late, stop]).clip(start[:, None], stop[:, None]), axis=1)
    edges = times / (1 + np.sqrt(1 - times))
    item, index = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return item, edges[item, index], edges[item, index + 1]


def _panels(
    integrand: Integrand, cells: int, item: Array, low: Array, high: Array, order: int
) -> tuple[Array, Array]:
    nodes, rules = _rule(order)
    sums = np.empty((len(item), len(rules), cells))
    for block in blocks(len(item), order * cells, budget=2**16):
        width = (high - low)[block, None]
        u = low[block, None] + width * nodes
        values = integrand(item[block], u * (2 - u), 1 - u)
        sums[block] = (rules * (2 * width * (1 - u))[:, None, :]) @ values
    return sums[:, 0], np.abs(sums[:, 1]) + np.abs(sums[:, 2])


def _jumps(integrand: Integrand, item: Array, low: Array, high: Array) -> Array:
    """Where each panel's largest jump lies, or its middle if it has none."""

    def at(rows: Array, u: Array) -> Array:
        return integrand(item[rows], u * (2 - u), 1 - u)

    rows = np.arange(len(item))
    u = low[:, None] + (high - low)[:, None] * np.linspace(1e-9, 1 - 1e-9, _PROBES)
    values = at(rows, u)
    steps = np.diff(values, axis=1)
    # The smooth part of a step is about the median of it and its neighbours.
    padded = np.concatenate([steps[:, 2:3], steps, steps[:, -3:-2]], axis=1)
    smooth = np.median([padded[:, :-2], steps, padded[:, 2:]], axis=0)
    place, cell = np.divmod(np.abs(steps - smooth).reshape(len(item), -1).argmax(axis=1), values.shape[-1])
    left, right, trend = u[rows, place], u[rows, place + 1], smooth[rows, place, cell]
    before, after = values[rows, place, cell], values[rows, place + 1, cell]
    size = np.abs(after - before - trend)
    for _ in range(_BISECTIONS):
        middle, trend[rows] = (left[rows] + right[rows]) / 2, trend[rows] / 2
        value = at(rows, middle[:, None])[np.arange(len(rows)), 0, cell[rows]]
        early = np.abs(value - before[rows] - trend[rows]) > np.abs(after[rows] - value - trend[rows])
        right[rows[early]], after[rows[early]] = middle[early], value[early]
        left[rows[~early]], before[rows[~early]] = middle[~early], value[~early]
        rows = rows[np.abs(after - before - trend)[rows] > size[rows] / 4]
        if not rows.size:
            break
    edges: Array = (low + high) / 2
    edges[rows] = (left[rows] + right[rows]) / 2
    return edges


def _added(total: Array, item: Array, values: Array) -> Array:
    first = np.flatnonzero(np.diff(item, prepend=-1))
    result = total.copy()
    result[item[first]] += np.add.reduceat(values, first, axis=0)
    return result
