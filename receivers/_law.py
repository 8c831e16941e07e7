"""What a channel does to the light, read from its public methods and checked for consistency."""

import math

import attrs
import numpy as np

from _hadamard_receivers.arrays import power
from _hadamard_receivers.gains import checked_gains, spread
from _hadamard_receivers.nesting import parts
from _hadamard_receivers.overrides import by_user, refusal
from channels import Channel

_DRAWS = 4096
_DEVIATIONS = 7.0


@attrs.frozen(eq=False)
class Law:
    channel: Channel
    transmissivity: float
    noise_photons: float
    gain: complex
    """The mean gain."""
    spread: float
    """The standard deviation of the gain."""
    pure_loss: bool
    """Whether every codeword arrives exactly as the detectors expect it."""
    unfaithful: type | None
    """A class whose `transmit` draws another law than its `gains` state."""

    @classmethod
    def of(cls, channel: Channel) -> "Law":
        unfaithful = None
        for part in parts(channel):
            if isinstance(part, Channel) and by_user(type(part), "transmissivity"):
                _check_transmissivity(part)
            if isinstance(part, Channel) and by_user(type(part), "transmit") and not _draws_its_gains(part):
                unfaithful = type(part)
        gains, weights = checked_gains(channel)
        pure = not (channel.noise_photons or unfaithful) and bool((gains == abs(gains[0])).all())
        return cls(
            channel,
            channel.transmissivity,
            channel.noise_photons,
            complex(weights @ gains),
            spread(gains, weights),
            pure,
            unfaithful,
        )

    def exact(self) -> "Law":
        """This law, for a route that works from `gains`."""
        if self.unfaithful:
            cure = "it draws another law than gains and noise_photons state. Make them agree, or use simulate"
            raise refusal(self.unfaithful, "transmit", "an exact or sampled result", cure)
        return self


def _check_transmissivity(channel: Channel) -> None:
    gains, weights = checked_gains(channel)
    mean = weights @ power(gains)
    # A closed form for a continuous law may differ from its quadrature by the latter's error.
    if not math.isclose(channel.transmissivity, mean, rel_tol=1e-2 if spread(gains, weights) else 1e-9):
        cure = f"the mean of their squares is {mean:.6g}. Override gains instead"
        raise refusal(type(channel), "transmissivity", "its gains", cure)


def _draws_its_gains(channel: Channel) -> bool:
    """Holds the moments of seeded draws, within a mode and between two, against the law's."""
    gains, weights = checked_gains(channel)
    mean, square, energy = weights @ gains, weights @ gains**2, weights @ power(gains)
    for size in (0.0, 0.1, 3.0, 100.0):
        sent = np.full((_DRAWS, 2), size, dtype=complex)
        first, second = np.asarray(channel.transmit(sent, np.random.default_rng(0))).T
        moments = (
            (first, size * mean),
            (first**2, size**2 * square),
            (power(first), size**2 * energy + channel.noise_photons),
            (first * second.conj(), size**2 * energy),
        )
        for draws, expected in moments:
            # The last term allows for events too rare to have been drawn.
            allowed = _DEVIATIONS * draws.std() / math.sqrt(_DRAWS) + 16 / _DRAWS * abs(expected)
            if abs(draws.mean() - expected) > allowed + 1e-12 * size:
                return False
    return True
