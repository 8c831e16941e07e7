"""The built-in receivers by short names, on given hardware."""

from collections.abc import Callable

import attrs

from _hadamard_receivers.counters import counter_settings
from channels import Channel
from codes import Code
from receivers import (
    Bondurant,
    Detector,
    DolinarNaive,
    HelstromPSK,
    Heterodyne,
    Homodyne,
    Kennedy,
    OnOff,
    OptimalDisplacement,
    Photodetector,
    Receiver,
    VacuumOrPulse,
)


def _mode_matched(device: Photodetector) -> float:
    """Against a strong local oscillator, lost visibility is lost light, and dark counts vanish."""
    efficiency, _, visibility = counter_settings(device, "a homodyne or heterodyne detector")
    return efficiency * visibility**2


DETECTORS: dict[str, Callable[[Photodetector], Detector]] = {
    "on-off": lambda device: OnOff(photodetector=device),
    "helstrom": lambda device: HelstromPSK(),
    "dolinar": lambda device: DolinarNaive(photodetector=device),
    "kennedy": lambda device: Kennedy(photodetector=device),
    "displacement": lambda device: OptimalDisplacement(photodetector=device),
    "bondurant": lambda device: Bondurant(1, photodetector=device),
    "bondurant-2": lambda device: Bondurant(2, photodetector=device),
    "homodyne": lambda device: Homodyne(_mode_matched(device)),
    "heterodyne": lambda device: Heterodyne(_mode_matched(device)),
    "soft-homodyne": lambda device: Homodyne(_mode_matched(device), bins=256),
    "soft-heterodyne": lambda device: Heterodyne(_mode_matched(device), bins=40),
}


@attrs.frozen
class Hardware:
    channel: Channel
    photodetector: Photodetector
    stage_loss: float
    steps: int | None

    def receiver(self, code: Code, detector_name: str) -> Receiver:
        """A phase detector goes inside `VacuumOrPulse` where the code leaves modes empty."""
        detector = DETECTORS[detector_name](self.photodetector)
        if code.pulse_position and detector_name != "on-off":
            detector = VacuumOrPulse(detector, self.steps, photodetector=self.photodetector)
        return Receiver(code, detector, self.channel, stage_loss=self.stage_loss)
