"""What reaches the detectors: the one description that the exact, sampled and simulated routes share."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import ArrayLike

from _hadamard_receivers.arrays import Complex, Indices, Real
from _hadamard_receivers.energy import PerEnergy, per_energy
from _hadamard_receivers.nesting import parts
from _hadamard_receivers.spelling import distinct_amplitudes, word_labels
from _hadamard_receivers.tables import as_prior
from codes import Code
from receivers._detectors.base import Detector, refuse_lone_shortcuts
from receivers._detectors.calling import VACUUM, Outcome, outcome_names, tabulate, with_empty_mode
from receivers._law import Law
from receivers._numerics.mixture import Mixture
from receivers._readout.pulse import PulseReadout
from receivers._readout.word import WordReadout

if TYPE_CHECKING:
    from receivers._receiver import Receiver

Readout = PulseReadout | WordReadout


@attrs.frozen(eq=False)
class Link:
    """A receiver at unit energy, worked out once for a call from its parts' public methods."""

    code: Code
    detector: Detector
    law: Law
    optics: float
    """The share of the power that crosses the interferometer."""
    symbols: Complex
    """The alphabet behind a lossless channel and lossless optics."""
    spelling: Indices | None
    """The symbol of each word in each mode, or None for a pulse-position code."""

    @classmethod
    def of(cls, receiver: "Receiver") -> "Link":
        code, spelling = receiver.code, None
        if not code.pulse_position:
            spelling = distinct_amplitudes(code.transform(code.codewords(1.0)))[1]
        optics = (1 - receiver.stage_loss) ** code.stages if receiver.stage_loss else 1.0
        return cls(code, receiver.detector, Law.of(receiver.channel), optics, code.alphabet(1.0), spelling)

    @property
    def prior(self) -> Real:
        return as_prior(self.code.prior, self.code.size)

    @property
    def words(self) -> list[Outcome]:
        return word_labels(self.code.size, self.code.length, self.code.pulse_position)

    @functools.cached_property
    def outcomes(self) -> list[Outcome]:
        return outcome_names(self.detector, len(self.symbols))

    @functools.cached_property
    def readout(self) -> Readout:
        if self.spelling is None:
            return PulseReadout(self.code.length, self.outcomes.index(VACUUM))
        return WordReadout(self.spelling, self.prior)

    def tuning(self, energies: Real | float) -> Complex:
        """The symbols as the detectors expect them to arrive, of shape (*energies.shape, M)."""
        scale = math.sqrt(self.law.transmissivity * self.optics)
        return np.multiply.outer(np.sqrt(energies), self.symbols * scale)

    def require_formulas(self, route: str, *used: str) -> None:
        """Refuse a part that a subclass has changed for another route alone."""
        self.law.exact()
        for part in parts(self.detector):
            refuse_lone_shortcuts(type(part), route, used)

    def evaluate(self, quantity: Callable[[Real], Real], energy: ArrayLike) -> PerEnergy:
        entries = self.readout.entries(len(self.symbols), len(self.outcomes))
        return per_energy(lambda energies: quantity(self.tables(energies)), energy, entries)

    def tables(self, energies: Real, *, one_mode: bool = False) -> Real:
        """The tables that the readout works from, or with `one_mode` those of a single mode."""
        self.require_formulas("an exact result")
        entries = 1 if one_mode else self.readout.entries(len(self.symbols), len(self.outcomes))
        spell: Callable[[Real], Real] = (lambda table: table) if one_mode else self.readout.spell
        alphabet, empty = self.tuning(energies), self.code.pulse_position
        if self.law.pure_loss:
            return spell((with_empty_mode if empty else tabulate)(self.detector, alphabet))
        sent = np.outer(np.sqrt(energies * self.optics), [*self.symbols, *[0] * empty])
        mixture = Mixture(
            self.detector, self.law.channel, self.law.noise_photons * self.optics, spell, entries
        )
        return mixture.tables(alphabet, sent)
