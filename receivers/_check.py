"""Named checks for a user's detector."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import bdtr, bdtrc

from _hadamard_receivers.arrays import Array, Complex, Real
from _hadamard_receivers.checks import instance
from _hadamard_receivers.energy import as_energy
from _hadamard_receivers.nesting import parts
from _hadamard_receivers.overrides import by_user
from _hadamard_receivers.tables import all_but_largest, as_prior, information
from codes import Code, Codebook, PPMCode, PSKCode
from receivers._detectors.base import Detector, Measurement, prepared
from receivers._detectors.calling import (
    NoResponseError,
    checked_draws,
    checked_names,
    outcome_names,
    tabulate,
)
from receivers._detectors.light import Light
from receivers._detectors.measured import MeasuredDetector
from receivers._joint.base import JointDetector, joint_table, valid_detector

_PHASES = (2, 3, 4, 5, 6, 8, 16)
_ENERGIES = (0.0, 1e-4, 0.05, 0.3, 1.0, 4.0)
_ROUNDING = 1e-7
_DRAWS = 4000
_SHORT_CODES: list[Code] = [
    PPMCode(2),
    Codebook([[1, 1], [1, -1], [-1, 1]]),
    Codebook([[1, 1], [1, -1], [-1, 1], [-1, -1]]),
    PPMCode(3),
    PPMCode(4),
    PSKCode(2),
]


class _NotApplicableError(Exception):
    pass


@attrs.frozen(eq=False)
class _Case:
    """One detector on one code at several energies. Each check raises if it fails."""

    detector: Any
    code: Code
    energies: Real
    slack: float

    @property
    def joint(self) -> bool:
        return isinstance(self.detector, JointDetector)

    @property
    def alphabet(self) -> Complex:
        """The symbols, or for a joint detector the words, at each energy."""
        return (
            self.code.transform(self.code.codewords(self.energies))
            if self.joint
            else self.code.alphabet(self.energies)
        )

    @property
    def tables(self) -> Real:
        return self.table()

    def table(self, arriving: Complex | None = None) -> Real:
        return (joint_table if self.joint else tabulate)(self.detector, self.alphabet, arriving)

    def width(self) -> int:
        single = self.alphabet[-1]
        return len(
            checked_names(self.detector, self.detector.outcomes(single))
            if self.joint
            else outcome_names(self.detector, len(single))
        )

    def at_most(self, values: Array, limits: Array | float, what: str) -> None:
        """`values` has one entry, or one block of entries, for each energy."""
        excess = (values - limits).reshape(len(values), -1).max(axis=1)
        if not (excess <= 0).all():
            worst = int(np.argmax(excess))
            raise AssertionError(f"at energy {self.energies[worst]:g}, {what} by {excess[worst]:.3g}")

    def shape(self) -> None:
        single = self.alphabet[-1]
        expected = (len(single), self.width())
        for batch in ((), (1,), (2, 7)):
            given = np.broadcast_to(single, (*batch, *single.shape)).copy()
            if (got := np.shape(self.detector.probabilities(given))) != (*batch, *expected):
                raise AssertionError(
                    f"amplitudes of shape {given.shape} must give {(*batch, *expected)}, got {got}"
                )

    def rows_sum_to_one(self) -> None:
        self.table()

    def batches_equal_single_calls(self) -> None:
        singles = np.array([self.detector.probabilities(alphabet) for alphabet in self.alphabet])
        self.at_most(np.abs(self.tables - singles), _ROUNDING, "a batch differs from a single call")

    def no_information_at_zero_energy(self) -> None:
        if self.energies.all():
            raise _NotApplicableError
        spread = np.ptp(self.tables, axis=1) * (self.energies == 0)[:, None]
        self.at_most(spread, _ROUNDING + self.slack, "the rows differ")

    def helstrom_bound(self) -> None:
        error = all_but_largest(self.tables * as_prior(self.code.prior, self.code.size)[:, None]).sum(axis=-1)
        bound = self.code.helstrom_error(self.energies)
        self.at_most(
            bound * (1 - 10 * _ROUNDING), error + 1e-13 + self.slack, "the error is below Helstrom's"
        )

    def holevo_bound(self) -> None:
        bits = information(self.tables, as_prior(self.code.prior, self.code.size))
        limit = self.code.length * self.code.holevo_rate(self.energies) * (1 + _ROUNDING) + 1e-14 + self.slack
        self.at_most(bits, limit, "the information exceeds Holevo's")

    def response_matches_probabilities(self) -> None:
        try:
            # An extra amplitude in front shows a response that ignores `arriving`, or assumes J = M.
            arriving = np.insert(self.alphabet[:, ::-1], 0, 0.3 + 0.2j, axis=1)
            response = self.table(arriving)[:, :0:-1]
        except NoResponseError:
            raise _NotApplicableError from None
        self.at_most(np.abs(response - self.tables), _ROUNDING, "response differs from probabilities")

    def draws_match_probabilities(self) -> None:
        alphabet, table = self.alphabet[len(self.energies) * 2 // 3], self.tables[len(self.energies) * 2 // 3]
        sent = np.repeat(np.arange(len(alphabet)), _DRAWS)
        light = Light(alphabet, np.ones(len(sent)), alphabet[sent], sent)
        drawn = checked_draws(
            self.detector,
            self.detector.draw_outcomes(light, np.random.default_rng(0)),
            len(sent),
            table.shape[1],
        )
        counts = np.bincount(sent * table.shape[1] + drawn, minlength=table.size).reshape(table.shape)
        chance = np.clip(table, 1e-12, 1 - 1e-12)
        if (
            np.minimum(bdtr(counts, _DRAWS, chance), bdtrc(counts - 1, _DRAWS, chance)).min()
            < 1e-7 / table.size
        ):
            raise AssertionError(
                f"draw_outcomes is off the table by up to {np.abs(counts / _DRAWS - table).max():.3g}"
            )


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
    detector: Detector | JointDetector,
    *,
    phases: Iterable[int] | None = None,
    energies: ArrayLike | None = None,
    code: Code | None = None,
) -> pd.DataFrame:
    """Hold a detector to the interface and to the laws of physics.

    A failure raises `AssertionError`, which names each failed check. Otherwise the result says
    "passed" or "not applicable" for each check (rows) and case (columns). A `Detector` meets PSK with
    2, 3, 4, 5, 6, 8 and 16 `phases`, and a `JointDetector` a few short codes; those that it refuses
    are left out. `code` gives the one case to try instead.

    >>> from receivers import Kennedy
    >>> check_detector(Kennedy()).loc["helstrom_bound"].to_dict()
    {2: 'passed'}
    """
    valid_detector(detector)
    joint, (measured, slack) = isinstance(detector, JointDetector), _calibration(detector)
    values = np.sort(measured if energies is None else as_energy(energies, "energies").ravel())
    codes: list[Code] = [PSKCode(m) for m in (_PHASES if phases is None else phases)]
    if code is not None:
        codes = [instance("code", code, Code)]
    elif joint and phases is None:
        codes = _SHORT_CODES
    if not codes or not values.size:
        raise ValueError("phases and energies must each hold at least one value")
    if not joint:  # it sees one symbol at a time
        codes = [c if c.length == 1 else Codebook(c.alphabet(1.0)[:, None]) for c in codes]
    if phases is None:
        # If it serves none of them, the checks on the first say why.
        codes = [c for c in codes if _serves(detector, c, values)] or codes[:1]
    cases = [_case(detector, c, values, slack) for c in codes]
    titles = [f"{c.size} words of {c.length} modes" if joint else c.size for c in codes]
    # A detector with no clicks of its own is sampled from its table, so there is nothing to compare.
    own_draws = any(by_user(type(part), "draw_outcomes") for part in parts(detector))
    checks = (*_CHECKS, *[_Case.draws_match_probabilities] * own_draws)
    report = pd.DataFrame(
        "passed",
        index=pd.Index([check.__name__ for check in checks], name="check"),
        columns=pd.Index(titles, name="code" if joint else "phases"),
    )
    failures: dict[str, str] = {}
    for title, case in zip(titles, cases, strict=True):
        for check in checks:
            try:
                check(case)
            except _NotApplicableError:
                report.loc[check.__name__, title] = "not applicable"
            except Exception as error:
                failures.setdefault(check.__name__, f"with {title}{'' if joint else ' phases'}, {error}")
                if check in _CHECKS[:2]:
                    break  # the other checks need a valid table
    if failures:
        lines = "".join(f"\n- {name}: {why}" for name, why in failures.items())
        raise AssertionError(f"{type(detector).__name__} failed {len(failures)} check(s):{lines}")
    return report


def _case(detector: Detector | JointDetector, code: Code, energies: Real, slack: float) -> _Case:
    source = code.transform(code.codewords(1.0))
    ready = prepared(
        detector,
        source if isinstance(detector, JointDetector) else source[:, 0],
        as_prior(code.prior, code.size),
    )
    return _Case(ready, code, energies, slack)


def _serves(detector: Detector | JointDetector, code: Code, energies: Real) -> bool:
    """A detector refuses a code by raising, or by a table that fits only another size."""
    try:
        case = _case(detector, code, energies, 0.0)
        return bool(np.shape(case.detector.probabilities(case.alphabet[-1])) == (code.size, case.width()))
    except Exception:
        return False


def _calibration(detector: Measurement) -> tuple[Real, float]:
    """The energies to try, and for a detector known from data, its table's statistical error."""
    for part in parts(detector):
        if isinstance(part, MeasuredDetector):
            shots = pd.DataFrame(part.counts).groupby([0, 1])[3].sum().min()
            # Five standard deviations of the difference of two frequencies, at their widest.
            return np.array(part.energies), 5 * math.sqrt(0.5 / shots)
    return np.array(_ENERGIES), 0.0
