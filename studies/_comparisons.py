"""Envelopes, gains and crossings."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from _hadamard_receivers.checks import instance, real
from receivers import Receiver
from studies._sweep import RESULTS

Names = str | Sequence[str]

_POINTS_PER_DECADE = 30


def listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def require(name: str, frame: pd.DataFrame, columns: Iterable[str]) -> None:
    instance(name, frame, pd.DataFrame, "; sweep returns one")
    for column in columns:
        if column not in frame.columns:
            raise ValueError(f"{name} has no column {column!r}; it has {', '.join(map(str, frame.columns))}")
        if frame[column].isna().any():
            raise ValueError(f"{name} has missing values in its column {column!r}")
    if frame.empty:
        raise ValueError(f"{name} has no rows")


def parameters(frame: pd.DataFrame) -> list[str]:
    return [column for column in frame.columns if column not in ("receiver", "energy", *RESULTS)]


def envelope(
    frame: pd.DataFrame, over: Names = "length", *, by: Names | None = None, value: str = "rate"
) -> pd.DataFrame:
    """The rows of a sweep with the best `value` at each energy; their column `over` says what wins.

    There is one envelope for each combination of the columns `by`. By default these are all the
    other parameters, and `by=[]` gives the single best row. `over="receiver"` does the same. The
    best is the largest, except for error_probability.

    >>> from codes import HadamardCode
    >>> from receivers import OnOff
    >>> from studies import sweep
    >>> frame = sweep(Receiver(HadamardCode(4), OnOff()), [0.01, 0.1], vary={"length": [4, 8, 16, 64]})
    >>> envelope(frame, over="length")["length"].tolist()
    [64, 8]
    """
    varied = listed(over)
    require("frame", frame, ["energy", value, *varied, *listed(by or [])])
    if by is not None or "receiver" in varied:
        groups = listed(by or [])
    else:
        groups = [column for column in parameters(frame) if column not in (*varied, value)]
        choices = len(frame.drop_duplicates([*groups, *varied])) - len(
            frame.drop_duplicates(groups or varied)
        )
        if groups and not choices and len(frame.drop_duplicates(varied)) > 1:
            moving = [column for column in groups if frame[column].nunique() > 1]
            raise ValueError(
                f"no two rows differ in {over!r} alone, since {', '.join(map(str, moving))} also change; "
                "name the columns to keep apart with by=[...]"
            )
    rows = frame.reset_index(drop=True)
    grouped = rows.groupby([*groups, "energy"], sort=False, dropna=False, observed=True)[value]
    winners = grouped.idxmin() if value == "error_probability" else grouped.idxmax()
    return rows.loc[winners.to_numpy()].reset_index(drop=True)


def relative_gain(frame: pd.DataFrame, reference: pd.DataFrame, *, value: str = "rate") -> pd.DataFrame:
    """`frame` with a column `gain`: its `value` over that of `reference` at the same energy, less 1.

    >>> ours, theirs = (pd.DataFrame({"energy": [0.1], "rate": [rate]}) for rate in (0.25, 0.125))
    >>> relative_gain(ours, theirs)["gain"].tolist()
    [1.0]
    """
    require("frame", frame, ["energy", value])
    require("reference", reference, ["energy", value])
    baseline = reference.drop_duplicates(["energy", value]).set_index("energy")[value]
    if not baseline.index.is_unique:
        raise ValueError("reference must have one row for each energy; select one receiver, or use envelope")
    theirs, ours = baseline.reindex(frame["energy"]).to_numpy(float), frame[value].to_numpy(float)
    for fault, cause in ((np.isnan(theirs), "no row"), ((theirs == 0) & (ours != 0), f"a {value} of 0")):
        if fault.any():
            raise ValueError(f"reference has {cause} at energy {frame['energy'].to_numpy()[fault][0]:.17g}")
    return frame.assign(gain=(ours - theirs) / np.where(theirs == 0, 1, theirs))


def crossing_energy(first: Receiver, second: Receiver, low: float = 1e-6, high: float = 10.0) -> float:
    """The energy between `low` and `high` at which two receivers' rates cross.

    The range is scanned at 30 points a decade. No crossing, or several, raises `ValueError`.

    >>> from codes import HadamardCode, PSKCode
    >>> from receivers import DolinarNaive, OnOff
    >>> round(crossing_energy(Receiver(HadamardCode(16), OnOff()), Receiver(PSKCode(2), DolinarNaive())), 4)
    0.0535
    """
    instance("first", first, Receiver)
    instance("second", second, Receiver)
    low = real("low", low, "a positive energy", positive=True)
    high = real("high", high, f"an energy above low={low:g}", np.nextafter(low, np.inf))
    energies = np.geomspace(low, high, 2 + int(_POINTS_PER_DECADE * (np.log10(high) - np.log10(low))))
    a, b = first.rate(energies), second.rate(energies)
    distinct = np.abs(a - b) > 1e-9 * np.maximum(a, b)
    energies, ahead = energies[distinct], (a > b)[distinct]
    crossings = [
        float(brentq(lambda e: first.rate(e) - second.rate(e), *energies[i : i + 2], xtol=1e-300, rtol=1e-12))
        for i in np.flatnonzero(ahead[1:] != ahead[:-1])
    ]
    if len(crossings) > 1:
        found = ", ".join(f"{energy:.4g}" for energy in crossings)
        raise ValueError(f"the rates cross {len(crossings)} times, at {found}; narrow low and high to one")
    if not crossings:
        state = f"the {'first' if ahead[0] else 'second'} is never lower" if ahead.size else "they are equal"
        raise ValueError(f"the rates do not cross between {low:g} and {high:g}: {state}")
    return crossings[0]
