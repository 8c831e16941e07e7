"""Codewords as rows of symbols, and their labels."""

import numpy as np

from _hadamard_receivers.arrays import Complex, Indices


def distinct_amplitudes(words: Complex) -> tuple[Complex, Indices]:
    """The distinct entries of `words` in the order of their first use, and which of them each entry is."""
    rounded = np.round(words.ravel() / (np.abs(words).max() or 1), 12) + 0.0
    _, first, which = np.unique(rounded, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return words.ravel()[first[order]], np.argsort(order)[which].reshape(words.shape)


def word_labels(size: int, length: int, pulse_position: bool) -> list[int | str]:
    phases = size // length
    if not pulse_position or phases == 1:
        return list(range(size))
    return [f"({k}, {m})" for k in range(length) for m in range(phases)]
