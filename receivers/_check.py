"""Named checks for a user's detector."""

import math
from collections.abc import Callable, Iterable

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from _hadamard_receivers.arrays import Array, Real
from _hadamard_receivers.checks import instance
from _hadamard_receivers.energy import as_energy
from _hadamard_receivers.nesting import parts
from _hadamard_receivers.tables import all_but_largest, information
from codes import PSKCode
from receivers._detectors.base import Detector
from receivers._detectors.calling import NoResponseError, outcome_names, tabulate
from receivers._detectors.helstrom import HelstromPSK
from receivers._detectors.measured import MeasuredDetector

_PHASES = (2, 3, 4, 5, 6, 8, 16)
_ENERGIES = (0.0, 1e-4, 0.05, 0.3, 1.0, 4.0)
_ROUNDING = 1e-7


class _NotApplicableError(Exception):
    pass


@attrs.frozen(eq=False)
class _Case:
    """One detector on one PSK alphabet at several energies. Each check raises if it fails."""

    detector: Detector
    code: PSKCode
    energies: Array
    slack: float

    @property
    def alphabet(self) -> Array:
        return self.code.alphabet(self.energies)

    @property
    def tables(self) -> Array:
        return tabulate(self.detector, self.alphabet)

    def at_most(self, values: Array, limits: Array | float, what: str) -> None:
        """`values` has one entry, or one block of entries, for each energy."""
        excess = (values - limits).reshape(len(values), -1).max(axis=1)
        if not (excess <= 0).all():
            worst = int(np.argmax(excess))
            raise AssertionError(f"at energy {self.energies[worst]:g}, {what} by {excess[worst]:.3g}")

    def shape(self) -> None:
        single = self.alphabet[-1]
        expected = (len(single), len(outcome_names(self.detector, len(single))))
        for batch in ((), (1,), (2, 7)):
            got = np.shape(self.detector.probabilities(np.tile(single, (*batch, 1))))
            if got != (*batch, *expected):
                raise AssertionError(
                    f"amplitudes of shape {(*batch, len(single))} must give {(*batch, *expected)}, got {got}"
                )

    def rows_sum_to_one(self) -> None:
        tabulate(self.detector, self.alphabet)

    def batches_equal_single_calls(self) -> None:
        singles = np.array([self.detector.probabilities(alphabet) for alphabet in self.alphabet])
        self.at_most(np.abs(self.tables - singles), _ROUNDING, "a batch differs from a single call")

    def no_information_at_zero_energy(self) -> None:
        if self.energies.all():
            raise _NotApplicableError
        spread = np.ptp(self.tables, axis=1) * (self.energies == 0)[:, None]
        self.at_most(spread, _ROUNDING + self.slack, "the rows differ")

    def helstrom_bound(self) -> None:
        error, bound = (
            all_but_largest(tables).sum(axis=-1) / self.code.phases
            for tables in (self.tables, tabulate(HelstromPSK(), self.alphabet))
        )
        self.at_most(bound * (1 - _ROUNDING), error + 1e-14 + self.slack, "the error is below Helstrom's")

    def holevo_bound(self) -> None:
        bits = information(self.tables, np.full(self.code.phases, 1 / self.code.phases))
        limit = self.code.holevo_rate(self.energies) * (1 + _ROUNDING) + 1e-14 + self.slack
        self.at_most(bits, limit, "the information exceeds Holevo's")

    def response_matches_probabilities(self) -> None:
        try:
            # An extra amplitude in front shows a response that ignores `arriving`, or assumes J = M.
            arriving = np.column_stack([np.full(len(self.energies), 0.3 + 0.2j), self.alphabet[:, ::-1]])
            response = tabulate(self.detector, self.alphabet, arriving)[:, :0:-1]
        except NoResponseError:
            raise _NotApplicableError from None
        self.at_most(np.abs(response - self.tables), _ROUNDING, "response differs from probabilities")


_CHECKS: tuple[Callable[[_Case], None], ...] = (
    _Case.shape,
    _Case.rows_sum_to_one,
    _Case.batches_equal_single_calls,
    _Case.no_information_at_zero_energy,
    _Case.helstrom_bound,
    _Case.holevo_bound,
    _Case.response_matches_probabilities,
)


def check_detector(
    detector: Detector, *, phases: Iterable[int] | None = None, energies: ArrayLike | None = None
) -> pd.DataFrame:
    """Hold a detector to the interface and to the laws of physics, on PSK alphabets.

    A failure raises `AssertionError`, which names each failed check. Otherwise the result says
    "passed" or "not applicable" for each check (rows) and number of phases (columns). By default
    it tries 2, 3, 4, 5, 6, 8 and 16 phases, and leaves out those that the detector refuses.

    >>> from receivers import Kennedy
    >>> check_detector(Kennedy()).loc["helstrom_bound"].to_dict()
    {2: 'passed'}
    """
    instance("detector", detector, Detector)
    measured, slack = _calibration(detector)
    values = measured if energies is None else as_energy(energies, "energies").ravel()
    cases = [_Case(detector, PSKCode(m), values, slack) for m in (_PHASES if phases is None else phases)]
    if phases is None:
        # If it serves none of them, the checks on the first say why.
        cases = [case for case in cases if _serves(case)] or cases[:1]
    if not cases or not values.size:
        raise ValueError("phases and energies must each hold at least one value")
    report = pd.DataFrame(
        "passed",
        index=pd.Index([check.__name__ for check in _CHECKS], name="check"),
        columns=pd.Index([case.code.phases for case in cases], name="phases"),
    )
    failures: dict[str, str] = {}
    for case in cases:
        for check in _CHECKS:
            try:
                check(case)
            except _NotApplicableError:
                report.loc[check.__name__, case.code.phases] = "not applicable"
            except Exception as error:
                failures.setdefault(check.__name__, f"with {case.code.phases} phases, {error}")
                if check in _CHECKS[:2]:
                    break  # the other checks need a valid table
    if failures:
        lines = "".join(f"\n- {name}: {why}" for name, why in failures.items())
        raise AssertionError(f"{type(detector).__name__} failed {len(failures)} check(s):{lines}")
    return report


def _serves(case: _Case) -> bool:
    """A detector refuses an alphabet size by raising, or by a table that fits only another size."""
    try:
        table = np.asarray(case.detector.probabilities(case.alphabet[-1]))
        return table.shape == (case.code.phases, len(case.detector.outcomes(case.code.phases)))
    except Exception:
        return False


def _calibration(detector: Detector) -> tuple[Real, float]:
    """The energies to try, and for a detector known from data, its table's statistical error."""
    for part in parts(detector):
        if isinstance(part, MeasuredDetector):
            shots = pd.DataFrame(part.counts).groupby([0, 1])[3].sum().min()
            # Five standard deviations of the difference of two frequencies, at their widest.
            return np.array(part.energies), 5 * math.sqrt(0.5 / shots)
    return np.array(_ENERGIES), 0.0
