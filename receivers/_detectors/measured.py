import functools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

import attrs
import numpy as np
import pandas as pd
from scipy.special import bdtr

from _hadamard_receivers.arrays import Array, Complex, Real, dense
from _hadamard_receivers.checks import shown
from _hadamard_receivers.tables import all_but_largest, information
from receivers._counts.file import COLUMNS, read_rows, single_places
from receivers._counts.rows import Row, checked_rows, outcome_order
from receivers._detectors.base import Detector, exactly
from receivers._detectors.batches import flat_batch
from receivers._detectors.calling import VACUUM, Outcome, no_response
from receivers._estimates.tally import Tally
from receivers._numerics.constellation import is_psk


def _counts(value: pd.DataFrame | Iterable[Row]) -> tuple[Row, ...]:
    if isinstance(value, tuple | list):
        value = pd.DataFrame(list(value), columns=COLUMNS, dtype=object)
    if not isinstance(value, pd.DataFrame):
        raise TypeError(f"counts must be a DataFrame, got {shown(value)}; for a file, use from_csv(path)")
    table = value.iloc[:, single_places(list(value.columns), "counts")]
    used = ~value.isna().all(axis=1).to_numpy()
    return checked_rows([(f"row {row[0]!r}", row[1:]) for row in table[used].itertuples(name=None)], "counts")


@attrs.frozen(slots=False)
class MeasuredDetector(Detector):
    """A detector known from its counts on a PSK alphabet.

    `counts` has the columns energy (the mean photon number that reached the detector), sent (the
    symbol, from 0), outcome and count. The table is the measured frequencies at each measured
    energy, and linear in energy between them; it is never extrapolated. `VacuumOrPulse` asks for
    every energy from the pulse's own down to 0.

    >>> rows = [(0, 0, 0, 100), (0, 1, 0, 100), (1, 0, 0, 100), (1, 1, 0, 20), (1, 1, 1, 80)]
    >>> counts = pd.DataFrame(rows, columns=["energy", "sent", "outcome", "count"])
    >>> MeasuredDetector(counts).table([0.5, -0.5]).round(3).to_numpy().tolist()
    [[1.0, 0.0], [0.8, 0.2]]
    """

    counts: tuple[Row, ...] = attrs.field(converter=_counts)

    def __attrs_post_init__(self) -> None:
        dense(
            "the table of counts", len(self.energies) * self.phases * len(self._names), "use fewer outcomes"
        )

    @classmethod
    def from_csv(cls, path: str | os.PathLike[str]) -> Self:
        """Read counts from a text file, in any common encoding, delimiter and decimal mark."""
        rows, delimiter = read_rows(Path(path).expanduser())
        return cls(checked_rows(rows, str(path), delimiter))

    @functools.cached_property
    def energies(self) -> tuple[float, ...]:
        """The measured energies, in rising order."""
        return tuple(sorted({row[0] for row in self.counts}))

    @property
    def phases(self) -> int:
        """The number of symbols that were sent."""
        return self.counts[-1][1] + 1

    def outcomes(self, symbols: int) -> Sequence[Outcome]:
        exactly(self, self.phases, symbols)
        return self._names

    @flat_batch
    def probabilities(self, alphabet: Complex) -> Real:
        if not is_psk(alphabet):
            raise ValueError("MeasuredDetector holds counts for a PSK alphabet, and cannot serve any other")
        energy, known = np.abs(alphabet[:, 0]) ** 2, np.array(self.energies)
        outside = energy[(energy < known[0] * (1 - 1e-12)) | (energy > known[-1] * (1 + 1e-12))]
        if outside.size:
            raise ValueError(
                f"MeasuredDetector covers the energies {known[0]:g} to {known[-1]:g}, and will not "
                f"extrapolate to {outside.max():.6g}; inside VacuumOrPulse it needs every energy from 0 "
                "to length × received energy"
            )
        place = np.interp(energy, known, np.arange(len(known)))
        # Squaring an amplitude can miss a measured energy by a rounding error.
        place = np.where(np.abs(place - np.rint(place)) < 1e-12, np.rint(place), place)
        below, share = np.floor(place).astype(int), (place % 1)[:, None, None]
        tables = self._tallies / self._tallies.sum(axis=-1, keepdims=True)
        result: Array = (1 - share) * tables[below] + share * tables[np.ceil(place).astype(int)]
        return result

    @flat_batch
    def response(self, alphabet: Complex, arriving: Complex) -> Real:
        """Known for an empty mode alone, and only if no count at energy 0 is other than "vacuum"."""
        silent = np.array([name == VACUUM for name in self._names], dtype=float)
        if arriving.any() or self.energies[0] or (self._tallies[0] * (1 - silent)).any():
            raise no_response(self)
        # At energy 0 a displacement is off too. One that is on elsewhere shows as too few silent pulses.
        quiet, shots = self._tallies @ silent, self._tallies.sum(axis=-1)
        if (bdtr(quiet, shots, np.exp(-np.array(self.energies))[:, None]) < 1e-6).any():
            raise no_response(self)
        return np.tile(silent, (*arriving.shape, 1))

    def estimates(self) -> pd.DataFrame:
        """The rate and error at each measured energy, for equally likely symbols, with 95% limits.

        The values are those of the measured frequencies, as a `Receiver` gives them. The limits
        allow for the counts' randomness, and for the optimism of those values.
        """
        prior, rng, rows = np.full(self.phases, 1 / self.phases), np.random.default_rng(0), []
        for energy, counts in zip(self.energies, self._tallies, strict=True):
            sent = counts.sum(axis=1, keepdims=True)
            tally = Tally.of(counts, 1 / (self.phases * sent), prior[:, None])
            rate, error = tally.information(prior), tally.error(rng)
            rows.append(
                {
                    "energy": energy,
                    "shots": int(sent.sum()),
                    "rate": float(information(counts / sent, prior)),
                    "rate_low": rate.low,
                    "rate_high": rate.high,
                    "error": all_but_largest(counts / sent).sum() / self.phases,
                    "error_low": error.low,
                    "error_high": error.high,
                }
            )
        return pd.DataFrame(rows)

    @functools.cached_property
    def _names(self) -> tuple[Outcome, ...]:
        seen = {row[2] for row in self.counts}
        return tuple(sorted(seen | set(range(self.phases)), key=outcome_order))

    @functools.cached_property
    def _tallies(self) -> Array:
        """The counts, of shape (energies, M, K)."""
        tallies = np.zeros((len(self.energies), self.phases, len(self._names)), dtype=np.int64)
        rows, columns = ({key: i for i, key in enumerate(keys)} for keys in (self.energies, self._names))
        for energy, sent, outcome, count in self.counts:
            tallies[rows[energy], sent, columns[outcome]] = count
        return tallies
