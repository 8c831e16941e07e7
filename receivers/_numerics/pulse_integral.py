"""Integrals over the time of a click within a pulse, many at once.

Time runs from 0 to 1. The variable is u = 1 − √(1 − t), one minus the amplitude that is left,
which removes the square-root end point and keeps early times precise. Gauss–Legendre panels are
halved until the last Legendre coefficients of every entry are negligible.
"""

from collections.abc import Callable

import numpy as np

from _hadamard_receivers.arrays import Array, blocks

# (items (P,), time (P, Q), amplitude left (P, Q)) -> values (P, Q, cells)
Integrand = Callable[[Array, Array, Array], Array]

TAIL = 80.0  # mean counts after which the chance of no click, 2e-35, is dropped

_ORDER = 24
_FIRST_PANEL = 12.0  # mean counts that one panel resolves
_GROWTH = 3.0
_SMOOTH_PANELS = 200  # past these the integrand has jumps or noise, and absolute accuracy must do
_MAX_PANELS = 4000

_x, _w = np.polynomial.legendre.leggauss(_ORDER)
_NODES = (_x + 1) / 2
_RULES = np.vstack([_w / 2, _w * np.polynomial.legendre.legvander(_x, _ORDER - 1).T[-2:]])


def integrate(
    integrand: Integrand, cells: int, start: Array, stop: Array, fastest: Array, owner: object
) -> Array:
    """The integrals (items, cells) from `start` to `stop`; no entry changes faster than `fastest`."""
    result = np.empty((len(start), cells))
    for block in blocks(len(start), cells, budget=2**13):
        item, low, high = _first_panels(start[block], stop[block], fastest[block])
        total = np.zeros((block.stop - block.start, cells))
        spent = np.zeros(len(total), dtype=int)
        while item.size:
            values, errors = _panels(integrand, cells, item + block.start, low, high)
            spent += np.bincount(item, minlength=len(total))
            if spent.max() > _MAX_PANELS:
                raise ValueError(
                    f"the integral over click times did not converge for {owner!r}: its probabilities jump "
                    "or are noisy as the energy varies; give VacuumOrPulse a finite number of steps"
                )
            estimate = _added(total, item, values)[item]
            mass = values @ np.ones((cells, 1))
            allowed = 1e-9 * estimate + (4e-15 * mass + 1e-32)
            rough = spent[item] > _SMOOTH_PANELS
            allowed[rough] += 3e-8 * mass[rough] + 1e-11 * estimate[rough].sum(axis=1, keepdims=True)
            split = (errors > allowed).any(axis=1)
            total = _added(total, item[~split], values[~split])
            item, low, high = (np.repeat(array[split], 2) for array in (item, low, high))
            low[1::2] = high[::2] = (low[::2] + high[::2]) / 2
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


def _panels(integrand: Integrand, cells: int, item: Array, low: Array, high: Array) -> tuple[Array, Array]:
    sums = np.empty((len(item), len(_RULES), cells))
    for block in blocks(len(item), _ORDER * cells, budget=2**16):
        width = (high - low)[block, None]
        u = low[block, None] + width * _NODES
        values = integrand(item[block], u * (2 - u), 1 - u)
        sums[block] = (_RULES * (2 * width * (1 - u))[:, None, :]) @ values
    return sums[:, 0], np.abs(sums[:, 1]) + np.abs(sums[:, 2])


def _added(total: Array, item: Array, values: Array) -> Array:
    first = np.flatnonzero(np.diff(item, prepend=-1))
    result = total.copy()
    result[item[first]] += np.add.reduceat(values, first, axis=0)
    return result
