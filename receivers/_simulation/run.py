"""A whole simulation: its tasks, its table of counts and its estimates."""

import functools
import math
from concurrent.futures import Executor

import attrs
import numpy as np
import pandas as pd

from _hadamard_receivers.arrays import Array, Real, dense
from _hadamard_receivers.checks import instance, integer
from _hadamard_receivers.energy import labelled, one_energy
from _hadamard_receivers.nesting import parts
from _hadamard_receivers.parallel import check_executor, progress_bar, run_tasks
from _hadamard_receivers.stored import GainedFields
from receivers._detectors.base import refuse_lone_shortcuts
from receivers._detectors.calling import Outcome
from receivers._estimates import Estimate, seed_sequence
from receivers._estimates.tally import Tally, error_estimate
from receivers._readout.pulse import PulseReadout
from receivers._receiver import Receiver, link_of, refuse_own_quantities
from receivers._simulation.optics import Flaws
from receivers._simulation.shots import Shots, fire, listed_columns

MAX_SHOTS = 10**12
_MODES_PER_TASK = 2**22


@attrs.frozen(eq=False)
class Simulation(GainedFields):
    """What `simulate` found."""

    counts: pd.DataFrame = attrs.field(repr=False)
    """How often each codeword gave each outcome, labelled like `conditional_probabilities`.

    If the outcomes are too many to list, the columns are those that occurred.
    """
    rate: Estimate
    """In bits per mode, corrected for the upward bias of plug-in information."""
    error_probability: Estimate
    """The chance that the best guess names the wrong codeword."""
    seed: int
    """The seed that repeats this run."""
    _soft_error: Estimate | None = attrs.field(default=None, kw_only=True, repr=False)

    @property
    def soft_error_probability(self) -> Estimate:
        """The error of the best guess from the whole pattern of outcomes, each mode weighed by itself."""
        return self._soft_error or self.error_probability


def simulate(
    receiver: Receiver,
    energy: float,
    shots: int,
    seed: int | None = None,
    *,
    executor: Executor | None = None,
    phase_error: float = 0.0,
    splitting_error: float = 0.0,
    mode_phase_noise: float = 0.0,
    progress: bool = True,
) -> Simulation:
    """Send `shots` random codewords through the channel, the beam splitters and the detectors' clicks.

    A detector with no `draw_outcomes` of its own, such as `HelstromPSK` or `MeasuredDetector`, is
    sampled from its probabilities. One `seed` gives one result, with any `executor` or none.

    Three flaws have no exact counterpart. `phase_error` is the standard deviation, in radians, of
    a phase on each input of each beam splitter, and `mode_phase_noise` that of a phase on each
    arriving mode; both are drawn afresh for each codeword. `splitting_error` is added to every
    beam splitter's power transmissivity, so 0.05 makes a 50:50 splitter 55:45.

    >>> from codes import HadamardCode
    >>> from receivers import OnOff
    >>> receiver = Receiver(HadamardCode(8), OnOff())
    >>> run = simulate(receiver, 0.1, shots=10_000, seed=1)
    >>> run.counts.shape, run.rate.low < receiver.rate(0.1) < run.rate.high
    ((8, 9), True)
    """
    instance("receiver", receiver, Receiver, "; the order is simulate(receiver, energy, shots)")
    refuse_own_quantities(receiver, "simulate")
    energy, shots, seeds = one_energy(energy), integer("shots", shots, 1, MAX_SHOTS), seed_sequence(seed)
    flaws, code, link = (
        Flaws(phase_error, splitting_error, mode_phase_noise),
        receiver.code,
        link_of(receiver),
    )
    if (phase_error or splitting_error) and not code.stages:
        raise ValueError(f"phase_error and splitting_error need an interferometer, and {code!r} has none")
    columns = listed_columns(link)
    dense(
        "the table of counts",
        code.size * (columns or 1),
        "use a shorter code, or a detector with fewer outcomes",
    )
    for part in parts(link.detector):
        refuse_lone_shortcuts(type(part), "simulate", ("draw_outcomes",))
    check_executor(executor, {"the receiver": receiver})

    # The tasks depend on the code alone, and each has its own seed, so the workers cannot change the result.
    each = max(_MODES_PER_TASK // max(code.length, 32), 8 * code.size)
    tasks = (
        functools.partial(fire, receiver, energy, flaws, min(each, shots - done), seeds.spawn(1)[0])
        for done in range(0, shots, each)
    )
    counts, soft = np.zeros((code.size, columns or 0), dtype=np.int64), []
    seen: dict[int, Shots] = {}

    def add(index: int, result: Shots) -> None:
        if columns:
            counts[result.words, result.columns] += result.hits
        else:
            seen[index] = result
        soft.extend([] if result.soft_errors is None else [result.soft_errors])
        bar.update(int(result.hits.sum()))

    with progress_bar(shots, "shot", progress) as bar:
        run_tasks(tasks, executor, add)

    if columns:
        names = link.readout.labels(link.outcomes)
    else:
        counts, names = _by_name(code.size, [seen[index] for index in sorted(seen)])
    if isinstance(link.readout, PulseReadout) and flaws == Flaws():
        tally = _pooled(counts, code.length, shots)
    else:
        tally = Tally.of(counts, 1 / shots, link.prior[:, None])
    return Simulation(
        labelled(counts, np.array(energy), link.words, names),
        tally.information(link.prior, code.length),
        tally.error(np.random.default_rng(seeds.spawn(1)[0])),
        int(np.asarray(seeds.entropy)),
        soft_error=_soft_error(soft, shots),
    )


def _soft_error(tasks: list[Real], shots: int) -> Estimate | None:
    if not tasks:
        return None
    # An exact sum, so that the order in which the tasks end cannot change the last digit.
    plug_in, held_out = (math.fsum(column) / shots for column in np.transpose(tasks))
    return error_estimate(plug_in, held_out, shots)


def _by_name(size: int, results: list[Shots]) -> tuple[Array, list[Outcome]]:
    """The table of counts with a column for each outcome that occurred."""
    which, names = pd.factorize(np.concatenate([result.columns for result in results]))
    dense("the table of the records that occurred", size * len(names), "use fewer shots")
    counts = np.zeros((size, len(names)), dtype=np.int64)
    words, hits = (
        np.concatenate(column) for column in zip(*((r.words, r.hits) for r in results), strict=True)
    )
    np.add.at(counts, (words, which), hits)
    return counts, list(names)


def _pooled(counts: Array, length: int, shots: int) -> Tally:
    """Positions are equivalent, so a click is in the right mode or in a wrong one, and cells are few."""
    phases = len(counts) // length
    by_mode = counts[:, :-1].reshape(length, phases, length, -1)
    right = np.einsum("kmky->my", by_mode)
    erased = counts[:, -1].reshape(length, phases).sum(axis=0)[:, None]
    pooled = np.block([[right, erased], [by_mode.sum(axis=(0, 2)) - right, 0 * erased]])
    members = np.ones(pooled.shape)
    members[phases:], members[:phases, -1] = length - 1, length
    return Tally.of(pooled, 1 / shots, members / len(counts), members)
