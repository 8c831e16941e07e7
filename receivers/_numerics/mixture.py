"""The one quadrature that gives any detector with a `response` any noisy channel.

A response varies on the scale of the vacuum noise, about one unit of amplitude, and no faster.
The first rule is chosen to resolve that scale, so that no feature hides between its nodes, and
it is then refined until two tables agree.
"""

import functools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from _hadamard_receivers.arrays import Array, Complex, Real, blocks
from _hadamard_receivers.gains import checked_gains, spread
from channels import Channel, ThermalLoss
from receivers._detectors.base import Detector
from receivers._detectors.calling import tabulate
from receivers._numerics.rules import (
    GROWTH,
    MAX_NODES,
    NOT_SMOOTH,
    circular_gaussian,
    first_gain_nodes,
    first_order,
    refined,
)

_BUDGET = 2**15


@attrs.frozen
class Mixture:
    """Averages a detector's response over a channel.

    `spell` turns one-mode tables (..., J, K) into the tables that share one draw of the gain, and
    `entries` is the size of one of those.
    """

    detector: Detector
    channel: Channel
    noise_photons: float
    spell: Callable[[Array], Array]
    entries: int

    def tables(self, alphabet: Array, sent: Array) -> Array:
        """Tables for a detector tuned to `alphabet` (B, M), when `sent` (B, J) meets the random gain."""
        smear = spread(*checked_gains(self.channel)) * np.abs(sent).max(axis=1)
        first = np.ceil(np.log(first_gain_nodes(smear)) / math.log(GROWTH))
        groups = [np.flatnonzero(first == level) for level in np.unique(first)[::-1]]
        parts = [self._converged(alphabet[rows], sent[rows], GROWTH ** first[rows[0]]) for rows in groups]
        tables: Array = np.concatenate(parts)[np.argsort(np.concatenate(groups))]
        return tables

    def _converged(self, alphabet: Array, sent: Array, gain_nodes: float) -> Array:
        attempts = (
            functools.partial(lambda rule, rows: self._average(alphabet[rows], sent[rows], *rule), rule)
            for rule in self._rules(gain_nodes)
        )
        tables, unsettled = refined(attempts, len(alphabet))
        if unsettled.size:
            raise self._failure(NOT_SMOOTH)
        return tables

    def _rules(self, gain_nodes: float) -> Iterator[tuple[tuple[Array, Array], tuple[Array, Array]]]:
        order = first_order(self.noise_photons)
        while True:
            # Pruning leaves about 46 nodes for each unit of a high order.
            noise_nodes = min(order**2, 46 * order) if self.noise_photons else 1
            too_many = (
                f"needs more than the limit of {MAX_NODES:,} nodes; lower the noise or the pulse energy"
            )
            if noise_nodes > MAX_NODES or gain_nodes > MAX_NODES:
                raise self._failure(too_many)
            gains = checked_gains(self.channel, math.ceil(gain_nodes))
            if noise_nodes * len(gains[0]) > MAX_NODES:
                raise self._failure(too_many)
            yield gains, circular_gaussian(math.ceil(order) if self.noise_photons else 1)
            gain_nodes, order = gain_nodes * GROWTH, order * GROWTH

    def _average(
        self, alphabet: Array, sent: Array, gain: tuple[Array, Array], noise: tuple[Array, Array]
    ) -> Array:
        (gains, gain_weights), (kicks, kick_weights) = gain, noise
        kicks = kicks * math.sqrt(self.noise_photons)
        cells = sent.shape[1] * len(self.detector.outcomes(alphabet.shape[1]))
        per_gain = max(cells * len(kicks), self.entries)

        def one_mode(rows: slice, some: slice) -> Array:
            centres = (sent[rows, None, :] * gains[some, None])[..., None]
            total: Array = np.zeros(())
            for part in blocks(len(kicks), cells, _BUDGET):
                arriving = centres + kicks[part]
                table = tabulate(self.detector, alphabet[rows], arriving.reshape(len(arriving), -1))
                total = total + kick_weights[part] @ table.reshape(*arriving.shape, -1)
            return total

        return np.concatenate(
            [
                sum(
                    np.einsum("g,bgxy->bxy", gain_weights[some], self.spell(one_mode(rows, some)))
                    for some in blocks(len(gains), per_gain, _BUDGET)
                )
                for rows in blocks(len(sent), per_gain * len(gains), _BUDGET)
            ]
        )

    def _failure(self, reason: str) -> ValueError:
        return ValueError(
            f"the quadrature of {type(self.detector).__name__} over {self.channel!r} {reason}, "
            "or use simulate"
        )


def thermal_table(detector: Detector, alphabet: Complex, arriving: Complex, noise_photons: float) -> Real:
    """The detector's response (B, J, K) to `arriving` with Gaussian noise added."""
    if not noise_photons:
        return tabulate(detector, alphabet, arriving)
    channel = ThermalLoss(1, noise_photons)
    return Mixture(detector, channel, noise_photons, lambda table: table, 1).tables(alphabet, arriving)
