import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from _hadamard_receivers.arrays import Complex
from _hadamard_receivers.checks import in_order, numeric
from _hadamard_receivers.tables import as_prior, sum_tolerance
from codes._base import Code, unit_energy


def _words(value: ArrayLike) -> tuple[tuple[complex, ...], ...]:
    unit_energy("words", value, None)
    words = numeric("words", value, "iufc")
    return tuple(map(tuple, (words if words.imag.any() else words.real).tolist()))


def _prior(value: ArrayLike | None) -> tuple[float, ...] | None:
    if value is None:
        return None
    given = in_order("prior", value)
    prior = numeric("prior", given).ravel()
    if sum_tolerance(given) > sum_tolerance(prior):
        prior = as_prior(np.ravel(given), len(prior))  # single precision is settled while it can be seen
    return tuple(prior.tolist())


@attrs.frozen(init=False)
class Codebook(Code):
    """Any codewords: rows of complex amplitudes, scaled together to the mean energy per mode.

    `prior` is uniform by default; a Series is matched to the words by label. A `Receiver` reads the words mode by mode.

    >>> parity = Codebook([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    >>> round(parity.holevo_rate(0.1), 4)
    0.3996
    """

    words: tuple[tuple[complex, ...], ...] = attrs.field(converter=_words)
    prior: tuple[float, ...] | None = attrs.field(default=None, converter=_prior)

    def __init__(self, words: ArrayLike, prior: ArrayLike | None = None) -> None:
        labels = words.index if isinstance(words, pd.DataFrame) else None
        self.__attrs_init__(words, in_order("prior", prior, labels))

    def __attrs_post_init__(self) -> None:
        unit_energy("words", self.words, self.prior)

    def amplitudes(self) -> Complex:
        return np.array(self.words)
