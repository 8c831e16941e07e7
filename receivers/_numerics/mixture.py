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
from scipy.special import roots_hermite

from _hadamard_receivers.arrays import Array, blocks
from _hadamard_receivers.gains import checked_gains, spread
from channels import Channel
from receivers._detectors.base import Detector
from receivers._detectors.calling import tabulate

MAX_NODES = 2_000_000
_REFINEMENTS = 9
_GROWTH = 1.5
_BUDGET = 2**15
_NEGLIGIBLE = 1e-32


@functools.lru_cache(maxsize=16)
def _circular_gaussian(order: int) -> tuple[Array, Array]:
    """A product Gauss–Hermite rule of unit mean square, without its negligible nodes."""
    nodes, weights = roots_hermite(order)
    nodes, weights = nodes[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]
    product = np.outer(weights, weights)
    keep = product > _NEGLIGIBLE
    return (nodes[:, None] + 1j * nodes)[keep], product[keep] / product[keep].sum()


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
        first = np.ceil(np.log(8 + 32 * smear) / math.log(_GROWTH))
        groups = [np.flatnonzero(first == level) for level in np.unique(first)[::-1]]
        parts = [self._converged(alphabet[rows], sent[rows], _GROWTH ** first[rows[0]]) for rows in groups]
        tables: Array = np.concatenate(parts)[np.argsort(np.concatenate(groups))]
        return tables

    def _converged(self, alphabet: Array, sent: Array, gain_nodes: float) -> Array:
        rules = self._rules(gain_nodes)
        # Taking the second rule first refuses a hopeless case before any work is done.
        coarse, fine = next(rules), next(rules)
        tables, open_rows = self._average(alphabet, sent, *coarse), np.arange(len(alphabet))
        for refinement in range(_REFINEMENTS):
            finer = self._average(alphabet[open_rows], sent[open_rows], *fine)
            # Tiny entries are chased for a while; after that, what still moves is the response's rounding.
            floor = 1e-30 if refinement < 3 else 1e-14
            moved = (np.abs(finer - tables[open_rows]) > 1e-9 * finer + floor).any(axis=(1, 2))
            tables[open_rows], open_rows = finer, open_rows[moved]
            if not open_rows.size:
                return tables
            fine = next(rules)
        raise self._failure("did not settle; the detector's response is not smooth in the arriving amplitude")

    def _rules(self, gain_nodes: float) -> Iterator[tuple[tuple[Array, Array], tuple[Array, Array]]]:
        order = 2.8 + 6 * self.noise_photons**0.25 + 10 * self.noise_photons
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
            yield gains, _circular_gaussian(math.ceil(order) if self.noise_photons else 1)
            gain_nodes, order = gain_nodes * _GROWTH, order * _GROWTH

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
