from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from _hadamard_receivers.arrays import Array, Complex, Indices, Real
from _hadamard_receivers.checks import instance
from _hadamard_receivers.nesting import replaced
from receivers._detectors.base import Detector, prepared
from receivers._detectors.batches import flat_batch, one_alphabet
from receivers._detectors.calling import Outcome, draw, tabulate
from receivers._detectors.light import EMPTY, Light
from receivers._numerics.constellation import TIE, first_largest


def _detector(value: Detector) -> Detector:
    detector: Detector = instance("detector", value, Detector, "; the order is Tuned(detector, alphabet)")
    return detector


def _alphabet(value: ArrayLike) -> tuple[complex, ...]:
    symbols = one_alphabet(value)
    return tuple((symbols if symbols.imag.any() else symbols.real).tolist())


@attrs.frozen
class Tuned(Detector):
    """Tunes `detector` to an `alphabet` of your choice, whatever else may arrive.

    The alphabet is in units of the largest amplitude that can arrive, the first on a tie. Its prior
    is that of the code's symbols which coincide with it.

    >>> from receivers import Kennedy
    >>> Tuned(Kennedy(), [1, -1]).table([0, 0.5, -0.5]).round(3).to_numpy().tolist()
    [[0.779, 0.221], [1.0, 0.0], [0.368, 0.632]]
    """

    detector: Detector = attrs.field(converter=_detector)
    alphabet: tuple[complex, ...] = attrs.field(converter=_alphabet)

    def outcomes(self, symbols: int) -> Sequence[Outcome]:
        return self.detector.outcomes(len(self.alphabet))

    def for_code(self, alphabet: Complex, prior: Real) -> Detector:
        shares = prior @ self._matches(alphabet[None])[0]
        shares = shares / shares.sum() if shares.any() else np.full(len(shares), 1 / len(shares))
        return replaced(self, detector=prepared(self.detector, self._tuning(alphabet[None])[0], shares))

    @flat_batch
    def probabilities(self, alphabet: Complex) -> Real:
        matches, tuning = self._matches(alphabet), self._tuning(alphabet)
        if not matches.any(axis=-1).all():
            return tabulate(self.detector, tuning, alphabet)
        return np.take_along_axis(tabulate(self.detector, tuning), matches.argmax(axis=-1)[..., None], axis=1)

    @flat_batch
    def response(self, alphabet: Complex, arriving: Complex) -> Real:
        return tabulate(self.detector, self._tuning(alphabet), arriving)

    def draw_outcomes(self, light: Light, rng: np.random.Generator) -> Indices:
        matches, sent = self._matches(light.tuning[None])[0], None
        if light.sent is not None and matches.any(axis=-1).all():
            sent = np.append(matches.argmax(axis=-1), EMPTY)[light.sent]
        return draw(
            self.detector, attrs.evolve(light, tuning=self._tuning(light.tuning[None])[0], sent=sent), rng
        )

    def _tuning(self, alphabet: Complex) -> Complex:
        unit = np.take_along_axis(alphabet, first_largest(np.abs(alphabet))[:, None], axis=1)
        tuning: Complex = unit * np.array(self.alphabet)
        return tuning

    def _matches(self, alphabet: Complex) -> Array:
        """Which arriving symbol is which tuned one, of shape (B, M, tuned)."""
        apart = np.abs(alphabet[..., None] - self._tuning(alphabet)[:, None, :])
        same: Array = apart <= TIE * np.abs(alphabet).max(axis=1)[:, None, None]
        return same
