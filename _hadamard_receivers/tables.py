"""Priors, information and errors of tables of probabilities, for callers that have checked them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from _hadamard_receivers.arrays import Array, Real, blocks
from _hadamard_receivers.checks import numeric
from _hadamard_receivers.remainders import divergence_terms

LN2 = math.log(2)
SUM_TOLERANCE = 1e-8


def as_prior(prior: ArrayLike | None, size: int) -> Real:
    if prior is None:
        return np.full(size, 1 / size)
    values = numeric("prior", prior)
    if values.shape != (size,):
        raise ValueError(f"prior must have one entry for each of the {size} inputs, got shape {values.shape}")
    if values.min() < 0 or abs(values.sum() - 1) > SUM_TOLERANCE:
        raise ValueError(
            f"prior must be non-negative and sum to 1, got least entry {values.min():g} "
            f"and sum {values.sum():.10g}"
        )
    normalised: Array = values / values.sum()
    return normalised


def information(tables: Real, prior: Real) -> Real:
    """Mutual information in bits of tables (..., X, Y), unchecked."""
    used = prior > 0
    if not used.all():
        tables, prior = tables[..., used, :], prior[used]
    mean = (prior @ tables)[..., None, :]
    total = np.zeros(tables.shape[:-2])
    for rows in blocks(len(prior), mean.size, budget=2**20):
        total += divergence_terms(tables[..., rows, :], mean).sum(axis=-1) @ prior[rows]
    return total / LN2


def all_but_largest(joint: Real) -> Real:
    """Column sums of (..., X, Y) without each column's largest entry, found without subtracting."""
    sums: Array = np.partition(joint, -1, axis=-2)[..., :-1, :].sum(axis=-2)
    return sums
