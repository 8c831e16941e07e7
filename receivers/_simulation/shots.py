"""One task of a simulation: from random codewords to cells of the table."""

import numpy as np

from _hadamard_receivers.arrays import Array, Complex, blocks
from _hadamard_receivers.nesting import parts
from _hadamard_receivers.overrides import by_user
from receivers._detectors.calling import VACUUM, draw, empty_mode
from receivers._detectors.light import EMPTY, Light
from receivers._link import Link
from receivers._receiver import Receiver
from receivers._simulation.optics import Flaws, Optics

_USES_PER_BLOCK = 2**15
_LEAST_WIDTH = 8  # keeps the temporaries of one-mode shots small enough for the allocator to reuse
_ROUNDING = 1e-12  # of the brightest amplitude


def fire(
    receiver: Receiver, energy: float, flaws: Flaws, shots: int, seed: np.random.SeedSequence
) -> tuple[Array, Array]:
    """The cells of the flattened table that were hit, and how often."""
    code, channel, rng = receiver.code, receiver.channel, np.random.default_rng(seed)
    link = Link.of(receiver)
    optics = Optics(code, link.optics, flaws)
    words, tuning = code.codewords(energy), link.tuning(energy)
    names, columns = link.outcomes, link.readout.columns(len(link.outcomes))
    # Only counts are kept, so the codewords may go out in order.
    sent = np.repeat(np.arange(code.size), rng.multinomial(shots, link.prior))
    modes, symbols = np.broadcast_to(np.arange(code.length), words.shape), None

    def at_detectors(codewords: Array) -> Array:
        return optics.propagate(channel.transmit(codewords, rng), rng)

    # With nothing random before the detectors, each codeword need cross the optics only once.
    if link.law.pure_loss and flaws == Flaws():
        for block in blocks(code.size, code.length):
            words[block] = at_detectors(words[block])
        if code.pulse_position and _needs_light(link, tuning):
            modes = _lit_modes(words)
        words, symbols = np.take_along_axis(words, modes, axis=1), _symbols_in(link, modes)
    cells = np.empty(shots, dtype=np.int32)  # enough for any table within the dense limit
    for block in blocks(shots, max(words.shape[1], _LEAST_WIDTH), _USES_PER_BLOCK):
        word = sent[block]
        arriving = words.take(word, axis=0)
        if symbols is None:
            arriving = at_detectors(arriving)
        symbol = None if symbols is None else symbols.take(word, axis=0).ravel()
        light = Light(tuning, np.broadcast_to(1.0, arriving.size), arriving.ravel(), symbol)
        outcomes = draw(link.detector, light, rng).reshape(arriving.shape)
        if code.pulse_position:
            shot, place, outcome = _lone_clicks(outcomes, names.index(VACUUM))
            column = np.full(len(word), columns - 1)
            column[shot] = modes[word[shot], place] * (len(names) - 1) + outcome
        else:
            column = outcomes @ len(names) ** np.arange(code.length)[::-1]
        cells[block] = word * columns + column
    hit, counts = np.unique(cells, return_counts=True)
    return hit, counts


def _needs_light(link: Link, tuning: Complex) -> bool:
    """Whether the detector is sure to stay silent in a dark mode, which then need not be simulated."""
    if any(by_user(type(part), "draw_outcomes") for part in parts(link.detector)):
        return False
    try:
        silent = empty_mode(link.detector, tuning[None])[0, 0]
    except ValueError:
        return False  # it has no exact table
    return not np.delete(silent, link.outcomes.index(VACUUM)).any()


def _lit_modes(words: Array) -> Array:
    """For each codeword, the modes that hold light; the same number for all."""
    brightness = np.abs(words)
    dark = brightness <= _ROUNDING * brightness.max()
    return np.argsort(dark, axis=1, kind="stable")[:, : max(1, (~dark).sum(axis=1).max())].copy()


def _symbols_in(link: Link, modes: Array) -> Array:
    """The symbol that each codeword puts in each of its `modes`, behind perfect optics."""
    if link.spelling is not None:
        return link.spelling
    position, phase = np.divmod(np.arange(link.code.size)[:, None], len(link.symbols))
    return np.where(modes == position, phase.astype(np.int32), np.int32(EMPTY))


def _lone_clicks(outcomes: Array, vacuum: int) -> tuple[Array, Array, Array]:
    """The shots in which exactly one detector fired, which one, and its outcome among those that fire."""
    fired = np.flatnonzero(outcomes != vacuum)
    (shot, place), outcome = np.divmod(fired, outcomes.shape[1]), outcomes.ravel()[fired]
    alone = np.bincount(shot)[shot] == 1
    return shot[alone], place[alone], (outcome - (outcome > vacuum))[alone]
