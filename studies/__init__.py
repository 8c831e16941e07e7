"""What is asked: sweeps, envelopes, the best design, plots and files. Studies are in `studies.scripts`."""

from studies._best import best_receivers
from studies._comparisons import crossing_energy, envelope, relative_gain
from studies._diagram import plot_receiver
from studies._fit import Fit, fit
from studies._optimise import optimise
from studies._output import save, save_study
from studies._plots import COLOURS, plot_envelope, plot_rates, plot_table
from studies._sweep import SweepError, sweep

__all__ = [
    "COLOURS",
    "Fit",
    "SweepError",
    "best_receivers",
    "crossing_energy",
    "envelope",
    "fit",
    "optimise",
    "plot_envelope",
    "plot_rates",
    "plot_receiver",
    "plot_table",
    "relative_gain",
    "save",
    "save_study",
    "sweep",
]
