from typing import ClassVar

import attrs
import numpy as np

from _hadamard_receivers.arrays import Real, dense
from _hadamard_receivers.checks import integer
from codes._hadamard_matrix import MAX_LENGTH
from codes._symmetric import SymmetricCode


def _length(value: int) -> int:
    return integer("length", value, 1, MAX_LENGTH)


@attrs.frozen
class PPMCode(SymmetricCode):
    """Pulse-position modulation: all the energy in one of `length` modes.

    It has the rates of a Hadamard code with no interferometer, at `length` times the peak power.

    >>> PPMCode(length=16).peak_to_average
    16.0
    """

    length: int = attrs.field(converter=_length)

    _fixed: ClassVar = (*SymmetricCode._fixed, "phases")

    @property
    def phases(self) -> int:
        return 1

    @property
    def peak_to_average(self) -> float:
        return float(self.length)

    def amplitudes(self) -> Real:
        dense("the codewords", self.length**2, "use a shorter length")
        return np.eye(self.length)
