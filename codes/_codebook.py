import attrs
import numpy as np
from numpy.typing import ArrayLike

from _hadamard_receivers.arrays import Complex
from _hadamard_receivers.checks import numeric
from codes._base import Code, unit_energy


def _words(value: ArrayLike) -> tuple[tuple[complex, ...], ...]:
    unit_energy("words", value, None)
    words = numeric("words", value, "iufc")
    return tuple(map(tuple, (words if words.imag.any() else words.real).tolist()))


def _prior(value: ArrayLike | None) -> tuple[float, ...] | None:
    return None if value is None else tuple(numeric("prior", value).ravel().tolist())


@attrs.frozen
class Codebook(Code):
    """Any codewords: rows of complex amplitudes, scaled together to the mean energy per mode.

    `prior` is uniform by default. A `Receiver` reads the words mode by mode.

    >>> parity = Codebook([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    >>> round(parity.holevo_rate(0.1), 4)
    0.3996
    """

    words: tuple[tuple[complex, ...], ...] = attrs.field(converter=_words)
    prior: tuple[float, ...] | None = attrs.field(default=None, converter=_prior)

    def __attrs_post_init__(self) -> None:
        unit_energy("words", self.words, self.prior)

    def amplitudes(self) -> Complex:
        return np.array(self.words)
