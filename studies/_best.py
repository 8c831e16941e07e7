"""Which receiver to build."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from _hadamard_receivers.checks import flag, instance, integer, real, shown
from _hadamard_receivers.counters import counter_settings
from _hadamard_receivers.energy import one_energy
from _hadamard_receivers.overrides import by_user
from _hadamard_receivers.parallel import progress_bar
from channels import Channel, LossyBosonic, ThermalLoss
from codes import Code, HadamardCode, OOKCode, PPMCode, PSKCode, PSKHadamardCode, hadamard_lengths
from receivers import Photodetector, Receiver
from studies._families import Hardware
from studies._parameters import NONE
from studies._search import lowest

MAX_PHASES = 16

Rate = Callable[[Code], float]
Family = tuple[str, str, Callable[[Rate], Code]]  # a name, a detector, and the search for the best code


def best_receivers(
    energy: float,
    channel: Channel | None = None,
    photodetector: Photodetector | None = None,
    *,
    max_length: int = 1024,
    max_phases: int = 4,
    max_peak_to_average: float | None = None,
    buildable: bool = False,
    stage_loss: float = 0.0,
    steps: int | None = None,
    progress: bool = True,
    decisions: str = "soft",
) -> pd.DataFrame:
    """Each family of code and detector at its best length or duty, all on the same hardware, ranked.

    With soft `decisions` the search and the ranking go by `soft_rate`, and homodyne and heterodyne
    detectors may keep their value. With "hard" they go by `rate`, and every detector decides.
    `photon_efficiency`, `share_of_capacity` and `gain` refer to the ranked quantity, and `gain` is
    over the best buildable PSK receiver. `share_of_holevo` is the share of the code's own Holevo rate,
    or "none" where that is refused. `stages` is the interferometer's depth, and `design` the `Receiver`.

    The Helstrom measurement bears the efficiency, but no dark counts or visibility, and `buildable`
    leaves it out. With a random gain, the capacity is that of the channel without it. Lengths are
    found by a local search. Adaptive feedback has no exact rate, and is not a candidate.

    >>> ranked = best_receivers(0.01, max_peak_to_average=1, buildable=True)
    >>> print(ranked.receiver[0], ranked.length[0])
    Hadamard 2-PSK, dolinar 60
    """
    energy = one_energy(energy)
    channel = instance("channel", LossyBosonic() if channel is None else channel, Channel)
    device = instance(
        "photodetector", Photodetector() if photodetector is None else photodetector, Photodetector
    )
    peak = 1e15 if max_peak_to_average is None else max_peak_to_average
    families = _families(
        energy * channel.transmissivity * counter_settings(device, "best_receivers")[0],
        integer("max_length", max_length, 1, 2**30),
        integer("max_phases", max_phases, 2, MAX_PHASES),
        real("max_peak_to_average", peak, "a ratio from 1 to 1e15", 1, 1e15),
    )
    wanted = [family for family in families if family[1] != "helstrom" or not flag("buildable", buildable)]
    if decisions not in ("soft", "hard"):
        raise ValueError(f'decisions must be "soft" or "hard", got {shown(decisions)}')
    wanted = [family for family in wanted if decisions == "soft" or not family[1].startswith("soft-")]
    hardware, rows = Hardware(channel, device, stage_loss, steps), []
    quantity = "soft_rate" if decisions == "soft" else "rate"
    with progress_bar(len(wanted), "design", progress) as bar:
        for name, detector, search in wanted:
            rate = functools.cache(
                lambda code, d=detector: getattr(hardware.receiver(code, d), quantity)(energy)
            )
            rows.append(_row(name, detector, hardware.receiver(search(rate), detector), energy))
            bar.update()
    frame = pd.DataFrame(rows).sort_values(quantity, ascending=False, kind="stable", ignore_index=True)
    separable = frame["buildable"] & frame["design"].map(lambda design: isinstance(design.code, PSKCode))
    ranked = frame[quantity]
    if not ranked[separable].max():
        raise ValueError("no PSK receiver gets any information on this channel, so there is no baseline")
    gaussian = ThermalLoss(channel.transmissivity, channel.noise_photons)
    capacity = (channel if by_user(type(channel), "capacity") else gaussian).capacity(energy)
    return frame.assign(
        photon_efficiency=ranked / (energy * channel.transmissivity),
        share_of_capacity=ranked / capacity,
        share_of_holevo=[
            _share(rate, design, energy) for rate, design in zip(ranked, frame["design"], strict=True)
        ],
        gain=ranked / ranked[separable].max() - 1,
        design=frame.pop("design"),
    )


def _share(rate: float, design: Receiver, energy: float) -> float | str:
    try:
        limit = design.holevo_rate(energy)
    except ValueError:
        return NONE
    return float(rate / limit) if limit else NONE


def _row(name: str, detector: str, receiver: Receiver, energy: float) -> dict[str, object]:
    code = receiver.code
    return {
        "receiver": f"{name}, {detector}",
        "length": code.length,
        "phases": getattr(code, "phases", 1),
        "stages": code.stages,
        "peak_to_average": code.peak_to_average,
        "buildable": detector != "helstrom",
        "rate": receiver.rate(energy),
        "soft_rate": receiver.soft_rate(energy),
        "design": receiver,
    }


def _families(photons: float, longest: int, most_phases: int, peak: float) -> Iterator[Family]:
    if photons < 1e-15:
        raise ValueError(f"energy × transmissivity × efficiency must be at least 1e-15, got {photons:g}")

    def lengths(
        code: Callable[[int], Code], limit: int, snap: Callable[[int], int]
    ) -> Callable[[Rate], Code]:
        return lambda rate: code(_best_length(lambda n: rate(code(n)), 0.5 / photons, limit, snap))

    for phases in range(2, most_phases + 1):
        counting = {2: ["displacement"], 4: ["bondurant", "bondurant-2"]}.get(phases, ["bondurant"])
        detectors = ["dolinar", *counting, "homodyne" if phases == 2 else "heterodyne", "helstrom"]
        detectors.append(f"soft-{detectors[-2]}")
        for detector in detectors:
            yield f"{phases}-PSK", detector, functools.partial(lambda code, rate: code, PSKCode(phases))
        for detector in detectors if longest > 1 else []:
            code = functools.partial(PSKHadamardCode, phases=phases)
            yield f"Hadamard {phases}-PSK", detector, lengths(code, longest, _hadamard_length_below)
    if longest > 1:
        yield "Hadamard", "on-off", lengths(HadamardCode, longest, _hadamard_length_below)
    if min(longest, peak) >= 2:
        yield "PPM", "on-off", lengths(PPMCode, int(min(longest, peak)), int)
    if peak > 1:
        yield "OOK", "on-off", functools.partial(_best_duty, max(1 / peak, min(photons / 100, 0.01)))


def _hadamard_length_below(length: int) -> int:
    return hadamard_lengths(max(length - 200, 1), length)[-1]


def _best_length(rate: Callable[[int], float], guess: float, longest: int, snap: Callable[[int], int]) -> int:
    """Climbs over powers of two, then over ever nearer neighbours. `snap` rounds down to a valid length."""

    def climb(length: int, factors: list[float]) -> int:
        while True:
            around = [snap(min(max(round(length * factor), 2), longest)) for factor in factors]
            # A shorter code wins a tie, which also walks out of a region where every rate is 0.
            best = max(sorted({length, *around}), key=rate)
            if best == length:
                return length
            length = best

    power = climb(2 ** max(1, int(math.log2(min(guess, longest)))), [0.5, 2])
    # These multiples of a power of two have the shallowest interferometers.
    best = climb(power, [5 / 8, 3 / 4, 7 / 8, 5 / 4, 3 / 2, 7 / 4])
    for step in 2.0 ** -np.arange(1, 11):
        best = climb(best, [1 - step, 1 + step])
    return best


def _best_duty(least: float, rate: Rate) -> Code:
    return OOKCode(lowest(lambda point: -rate(OOKCode(point[0])), [(least, 1.0)], points=8).point[0])
