from collections.abc import Sequence

import attrs
import numpy as np

from _hadamard_receivers.arrays import Complex, Indices, Real
from _hadamard_receivers.checks import instance, numeric, shown
from _hadamard_receivers.nesting import replaced
from receivers._detectors.base import Detector, prepared
from receivers._detectors.batches import flat_batch
from receivers._detectors.calling import Outcome, draw, tabulate
from receivers._detectors.counting import OnOff, PhotonCounter
from receivers._detectors.light import Light
from receivers._photodetector import IDEAL, Photodetector, plain


def _detector(value: Detector) -> Detector:
    detector: Detector = instance("detector", value, Detector, "; the order is Displaced(detector, by)")
    if type(detector) not in (OnOff, PhotonCounter):
        rows = tabulate(detector, np.array([[0.7, -0.7 + 0j]]), np.array([[0.7, 0.7j, -0.7]]))[0]
        if np.ptp(rows, axis=0).max() > 1e-9:
            raise ValueError(
                f"detector must count photons, as OnOff and PhotonCounter do, but {type(detector).__name__} "
                "depends on the phase; use Tuned to move what it nulls"
            )
    return detector


def _by(value: complex) -> complex:
    by = numeric("by", value, "iufc")
    if by.ndim or abs(by) > 1e6:
        raise ValueError(f"by must be one multiple of symbol 0, up to 1e6 in size, got {shown(value)}")
    return complex(by) if by.imag else float(by.real)


@attrs.frozen
class Displaced(Detector):
    """Nulls `by` × symbol 0 ahead of a counting `detector`, with that detector's visibility.

    The outcomes are the counter's. With `OnOff` and `by=1` it is Kennedy's detector. With a
    `PhotonCounter` it is the receiver of DiMario and Becerra, arXiv:1807.05199.

    >>> Displaced(OnOff(), by=1).table([0.5, -0.5]).round(3).to_dict("list")
    {'vacuum': [1.0, 0.368], 'click': [0.0, 0.632]}
    """

    detector: Detector = attrs.field(converter=_detector)
    by: complex = attrs.field(converter=_by)

    def outcomes(self, symbols: int) -> Sequence[Outcome]:
        return self.detector.outcomes(symbols)

    def for_code(self, alphabet: Complex, prior: Real) -> Detector:
        return replaced(self, detector=prepared(self.detector, self._left(alphabet, alphabet[0]), prior))

    @flat_batch
    def response(self, alphabet: Complex, arriving: Complex) -> Real:
        first = alphabet[:, :1]
        return tabulate(self.detector, self._left(alphabet, first), self._left(arriving, first))

    def draw_outcomes(self, light: Light, rng: np.random.Generator) -> Indices:
        first = light.tuning[0]
        tuning, arriving = self._left(light.tuning, first), self._left(light.arriving, light.left * first)
        return draw(self.detector, attrs.evolve(light, tuning=tuning, arriving=arriving, sent=None), rng)

    def _left(self, arriving: Complex, first: Complex) -> Complex:
        """An amplitude with the power that the displacement leaves; a counter sees nothing else."""
        visibility = plain(getattr(self.detector, "photodetector", IDEAL), "Displaced").visibility
        return np.sqrt(Photodetector(visibility=visibility).mean_counts(arriving, self.by * first)).astype(
            complex
        )
