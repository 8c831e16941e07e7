"""Interferometers as lists of beam splitters."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from _hadamard_receivers.arrays import Array

Matrix = tuple[tuple[complex, complex], tuple[complex, complex]]


class BeamSplitter(NamedTuple):
    """One element of an interferometer: `matrix` acts on the amplitudes of the two `modes`.

    Stages count from 0, and the splitters of one stage share no mode.

    >>> from codes import HadamardCode
    >>> first = HadamardCode(4).beam_splitters()[0]
    >>> first.stage, first.modes, round(first.transmissivity, 12)
    (0, (0, 1), 0.5)
    """

    stage: int
    modes: tuple[int, int]
    matrix: Matrix

    @property
    def transmissivity(self) -> float:
        """The share of the power that stays in its own mode."""
        return abs(self.matrix[0][0]) ** 2


def apply(splitters: Iterable[BeamSplitter], amplitudes: Array) -> Array:
    result = amplitudes.astype(complex)
    for splitter in sorted(splitters, key=lambda splitter: splitter.stage):
        modes = list(splitter.modes)
        result[..., modes] = result[..., modes] @ np.transpose(splitter.matrix)
    return result


def _rotation(keep: complex, remove: complex) -> Array:
    """The unitary that takes (keep, remove) to (r, 0)."""
    size = np.hypot(abs(keep), abs(remove))
    keep, remove = (keep / size, remove / size) if size else (keep + 1, remove)
    return np.array([[np.conj(keep), np.conj(remove)], [-remove, keep]])


def rectangular_mesh(unitary: Array) -> list[BeamSplitter]:
    """n(n−1)/2 splitters in n stages that multiply by a unitary matrix.

    Clements et al., Optica 3, 1460 (2016): the diagonals below the main one are cleared in
    turn, from the input side and from the output side.
    """
    work, size = unitary * 1.0, len(unitary)
    early: list[tuple[int, Array]] = []
    late: list[tuple[int, Array]] = []
    for diagonal in range(1, size):
        for step in range(diagonal):
            if diagonal % 2:
                row, mode = size - 1 - step, diagonal - 1 - step
                rotation = _rotation(work[row, mode + 1], -work[row, mode])
                work[:, mode : mode + 2] = work[:, mode : mode + 2] @ rotation.conj().T
                early.append((mode, rotation))
            else:
                mode = size - diagonal + step - 1
                rotation = _rotation(work[mode, step], work[mode + 1, step])
                work[mode : mode + 2] = rotation @ work[mode : mode + 2]
                late.append((mode, rotation.conj().T))
    # What is left is a phase for each mode, which a splitter beside it absorbs.
    phases = np.diag(work) / np.abs(np.diag(work))
    for mode, rotation in reversed(early):
        rotation *= phases[mode : mode + 2, None]
        phases[mode : mode + 2] = 1
    for mode, rotation in reversed(late):
        rotation *= phases[mode : mode + 2]
        phases[mode : mode + 2] = 1
    depth, splitters = [0] * size, []
    for mode, rotation in early + late[::-1]:
        stage = max(depth[mode : mode + 2])
        depth[mode] = depth[mode + 1] = stage + 1
        (a, b), (c, d) = rotation.tolist()
        splitters.append(BeamSplitter(stage, (mode, mode + 1), ((a, b), (c, d))))
    return sorted(splitters)
