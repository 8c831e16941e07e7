"""Error probability against energy for BPSK and QPSK receivers, beside the Helstrom bound."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from codes import PSKCode
from receivers import (
    Bondurant,
    Detector,
    DolinarNaive,
    HelstromPSK,
    Heterodyne,
    Homodyne,
    Kennedy,
    OptimalDisplacement,
    Receiver,
)
from studies import plot_rates, save_study, sweep

DETECTORS: dict[int, dict[str, Detector]] = {
    2: {
        "Homodyne": Homodyne(),
        "Kennedy": Kennedy(),
        "Optimal displacement": OptimalDisplacement(),
        "Dolinar": DolinarNaive(),
    },
    4: {
        "Heterodyne": Heterodyne(),
        "Bondurant, kind 1": Bondurant(1),
        "Bondurant, kind 2": Bondurant(2),
        "Nulling and Dolinar": DolinarNaive(),
    },
}
BOUND = "Helstrom bound"


def compute() -> pd.DataFrame:
    frames = []
    for phases, detectors in DETECTORS.items():
        receivers = {
            name: Receiver(PSKCode(phases), d) for name, d in {**detectors, BOUND: HelstromPSK()}.items()
        }
        frames.append(
            sweep(receivers, np.geomspace(0.005, 12, 200) * phases, quantities=["error_probability"])
        )
    return pd.concat(frames, ignore_index=True)[["receiver", "phases", "energy", "error_probability"]]


def draw(frame: pd.DataFrame) -> Figure:
    figure = Figure((9, 7), layout="constrained")
    for (whole, near), (phases, lines) in zip(figure.subplots(2, 2).T, frame.groupby("phases"), strict=True):
        for ax in (whole, near):
            plot_rates(lines[lines.receiver != BOUND], ax, y="error_probability")
            plot_rates(lines[lines.receiver == BOUND], ax, y="error_probability", color="k", linestyle=":")
        name = "BPSK" if phases == 2 else "QPSK"
        whole.set(xscale="linear", xlim=(0, lines.energy.max()), ylim=(1e-20, 1), title=name)
        near.set(xscale="linear", xlim=(0, 0.75 * phases), ylim=(1e-3, 1), title=f"{name}, weak signals")
    return figure


def main(out: str = ".") -> None:
    frame = compute()
    save_study(out, "errors", frame, draw(frame))


if __name__ == "__main__":
    main()
