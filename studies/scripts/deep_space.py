"""Data rate against distance for PPM and Hadamard receivers, on the terminals of NASA's DSOC."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from channels import LossyBosonic, bits_per_second, counts_per_slot, photons_per_mode
from codes import HadamardCode, PPMCode, PSKHadamardCode
from receivers import DolinarNaive, OnOff, Photodetector, Receiver, VacuumOrPulse
from studies import COLOURS, save_study

# Published for the Deep Space Optical Communications experiment.
POWER, WAVELENGTH, EFFICIENCY = 4.0, 1550e-9, 0.76
APERTURES = {"transmit_diameter": 0.22, "receive_diameter": 5.1}
REPORTED = {31.0: 267.0, 226.0: 25.0}  # million km: Mb/s

# Assumed, and not fitted.
EXTRA_LOSS_DB = 10.0  # optics at both ends, pointing and the atmosphere
BACKGROUND = 1e5  # detected counts per second, from the sky and the detector
STAGE_LOSS, VISIBILITY = 0.01, 0.995
SLOTS, LENGTHS = [0.5e-9, 1e-9, 2e-9, 4e-9, 8e-9], [2**i for i in range(2, 11)]


def receivers(length: int, slot: float) -> dict[str, Receiver]:
    device = Photodetector(EFFICIENCY, counts_per_slot(BACKGROUND, slot_time=slot), VISIBILITY)
    click = OnOff(photodetector=device)
    phase = VacuumOrPulse(DolinarNaive(photodetector=device), photodetector=device)
    return {
        "PPM": Receiver(PPMCode(length), click),
        "Hadamard, 1 phase": Receiver(HadamardCode(length), click, stage_loss=STAGE_LOSS),
        "Hadamard, 3 phases": Receiver(PSKHadamardCode(length, 3), phase, stage_loss=STAGE_LOSS),
    }


def compute() -> pd.DataFrame:
    """Soft-decision rates, each at its best length and slot."""
    million_km = np.union1d(np.geomspace(20, 500, 60), list(REPORTED))
    link = {"wavelength": WAVELENGTH, "extra_loss_db": EXTRA_LOSS_DB, **APERTURES}
    watts = np.array([POWER * LossyBosonic.from_free_space(1e9 * d, **link).eta for d in million_km])
    frames = []
    for slot in SLOTS:
        received = photons_per_mode(watts, wavelength=WAVELENGTH, slot_time=slot)
        rates = [("Holevo capacity", 1, LossyBosonic().capacity(received))]
        rates += [(name, n, r.soft_rate(received)) for n in LENGTHS for name, r in receivers(n, slot).items()]
        for name, length, rate in rates:
            columns = {"receiver": name, "million_km": million_km, "length": length, "slot_time": slot}
            speed = bits_per_second(rate, slot_time=slot) / 1e6
            frames.append(
                pd.DataFrame({**columns, "received_energy": received, "megabits_per_second": speed})
            )
    every = pd.concat(frames, ignore_index=True)
    best = every.groupby(["receiver", "million_km"], sort=False).megabits_per_second.idxmax()
    return every.loc[best].reset_index(drop=True)


def draw(frame: pd.DataFrame) -> Figure:
    figure = Figure((6.4, 4.8), layout="constrained")
    ax = figure.subplots()
    looks = zip(("k", *COLOURS), ("-", "-", "--", "-."), strict=False)
    for (colour, dashes), (name, line) in zip(looks, frame.groupby("receiver", sort=False), strict=True):
        ax.loglog(line.million_km, line.megabits_per_second, color=colour, linestyle=dashes, label=name)
    ax.plot(list(REPORTED), list(REPORTED.values()), "k*", markersize=10, label="DSOC, as reported")
    ax.set_xticks([20, 50, 100, 200, 500], ["20", "50", "100", "200", "500"])
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.set(xlabel="Distance (million km)", ylabel="Data rate (Mb/s)")
    ax.set_title(
        f"Assumed: {EXTRA_LOSS_DB:g} dB further loss, {BACKGROUND:,.0f} background counts/s", size="medium"
    )
    ax.legend()
    return figure


def main(out: str = ".") -> None:
    frame = compute()
    save_study(out, "deep_space", frame, draw(frame))
    print(
        f"Assumed: {EXTRA_LOSS_DB:g} dB of further loss, {BACKGROUND:,.0f} background counts/s, "
        f"{STAGE_LOSS:.0%} loss per stage, visibility {VISIBILITY}."
    )
    for distance, reported in REPORTED.items():
        rows = frame[frame.million_km == distance].itertuples()
        modelled = "; ".join(f"{row.receiver}: {row.megabits_per_second:.0f}" for row in rows)
        print(f"Mb/s at {distance:g} million km. Reported: {reported:g}; {modelled}.")


if __name__ == "__main__":
    main()
