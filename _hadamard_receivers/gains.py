"""A channel's law of gains, read from its public methods and checked."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from _hadamard_receivers.arrays import Complex, Real
from _hadamard_receivers.checks import numeric, real
from _hadamard_receivers.tables import BELOW_ZERO, sum_tolerance

MOMENT_NODES = 64


class HasGains(Protocol):
    @property
    def noise_photons(self) -> float: ...

    def gains(self, nodes: int) -> tuple[ArrayLike, ArrayLike]: ...


def checked_gains(channel: HasGains, nodes: int = MOMENT_NODES) -> tuple[Complex, Real]:
    """The channel's rule as arrays, with a subclass's mistakes named."""
    name = type(channel).__name__
    real(f"{name}.noise_photons", channel.noise_photons, "a mean photon number of 0 or more")
    values, probabilities = channel.gains(nodes)
    gains = numeric(f"the gains of {name}", values, "iufc")
    weights = numeric(f"the probabilities of {name}'s gains", probabilities)
    if gains.ndim != 1 or gains.shape != weights.shape or not gains.size:
        raise ValueError(
            f"{name}.gains must return two flat arrays of one length, got {gains.shape} and {weights.shape}"
        )
    if weights.min() < BELOW_ZERO or abs(weights.sum() - 1) > sum_tolerance(probabilities):
        raise ValueError(
            f"{name}.gains must return probabilities that sum to 1, got sum {weights.sum():.10g}"
        )
    weights = np.maximum(weights, 0)
    return gains, weights / weights.sum()


def spread(gains: Complex, weights: Real) -> float:
    """The standard deviation of the gain: exactly zero if it is fixed."""
    if (gains == gains[0]).all():
        return 0.0
    return float(np.sqrt(weights @ np.abs(gains - weights @ gains) ** 2))
