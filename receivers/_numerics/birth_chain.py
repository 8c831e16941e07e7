"""A receiver that moves to its next state at each click: a pure-birth chain in pulse time.

Only non-negative terms are added, so equal rates are no special case, and tiny probabilities
keep their relative precision.
"""

import math

import numpy as np
from scipy.special import exprel

from _hadamard_receivers.arrays import Array, blocks


def occupation(rates: Array, times: Array, *, cyclic: bool = False) -> Array:
    """P(state) of shape (R, T, S), for click rates (R, S) and times (R, T) in [0, 1].

    The chain starts in state 0. A click in the last state leaves the chain, or returns to state
    0 if it is `cyclic`.
    """
    states = rates.shape[1]
    if states <= 2 and not cyclic:
        return _two_states(rates, times)
    ring = rates if cyclic else np.column_stack([rates, np.zeros(len(rates))])
    size = ring.shape[1]
    result = np.empty((*times.shape, size))
    start = np.eye(size)[None, :1]
    slow = ring.max(axis=1) <= min(4 * size, 500)
    for rows, method, width in ((slow, _uniformised, 0), (~slow, _squared, size)):
        index = np.flatnonzero(rows)
        for block in blocks(len(index), size * (times.shape[1] + width)):
            result[index[block]] = method(start, ring[index[block]], times[index[block]])
    return result[..., :states]


def _two_states(rates: Array, times: Array) -> Array:
    first, last = rates[:, :1], rates[:, -1:]
    columns = [np.exp(-first * times)]
    if rates.shape[1] == 2:
        slower, gap = np.minimum(first, last), np.abs(first - last)
        columns.append(first * times * np.exp(-slower * times) * exprel(-gap * times))
    return np.stack(columns, axis=-1)


def _uniformised(start: Array, rates: Array, times: Array) -> Array:
    """A Poisson number of ticks at the fastest rate, each of which is a click with some chance."""
    fastest = np.maximum(rates.max(axis=1, keepdims=True), 1e-300)
    move, stay = (rates / fastest)[:, None], ((fastest - rates) / fastest)[:, None]
    ticks = (fastest * times)[..., None]
    weight, state = np.exp(-ticks), start
    result: Array = weight * state
    for tick in range(1, int(ticks.max() + 10 * math.sqrt(ticks.max())) + 20):
        state = state * stay + np.roll(state * move, 1, axis=-1)
        weight = weight * ticks / tick
        result += weight * state
    return result


def _squared(start: Array, rates: Array, times: Array) -> Array:
    """Scaling and squaring, with one ladder of matrices for all of a row's times."""
    halvings = math.ceil(math.log2(rates.max()))
    step = 2.0**-halvings
    state = _uniformised(start, rates, np.fmod(times, step))
    matrix = _uniformised(np.eye(rates.shape[1])[None], rates, np.full((len(rates), 1), step))
    for _ in range(halvings + 1):
        # Without this, each squaring would double the rounding error of the row sums.
        matrix /= matrix.sum(axis=-1, keepdims=True)
        digit = np.fmod(times, 2 * step) >= step
        state = np.where(digit[..., None], state @ matrix, state)
        matrix, step = matrix @ matrix, 2 * step
    return state
