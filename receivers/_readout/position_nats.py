"""What a pattern of outcomes tells about which modes are lit, when there are several pulses.

A pattern of j firing modes comes from t pulses and f = j − t false clicks. Only the multisets of
their outcomes matter, so the cost does not depend on the length n.
"""

import math

import numpy as np
from scipy.special import comb, gammaln

from _hadamard_receivers.arrays import Indices, Real
from _hadamard_receivers.remainders import divergence_terms
from receivers._readout.multisets import MAX_TERMS, TooManyTermsError, fingerprints, mixed_products, multisets
from receivers._readout.pulse_law import PulseLaw

_NEGLECTED = 1e-14
_TUPLES = 256


def position_nats(law: PulseLaw, *, soft: bool, rng: np.random.Generator | None = None) -> float:
    """Over the patterns of up to k firing modes, or with `soft` over all. With `rng` they are sampled."""
    n, k = law.words.length, law.words.pulses
    if not law.false_click:
        t = np.arange(k)
        return float(_fired(law) @ np.append(0, np.log((n - t) / (k - t)).cumsum()))
    if (np.abs(law.lit - law.empty) <= 1e-13 * law.empty).all():
        return 0.0
    if rng is not None:
        return _sampled(law, rng)
    most = _most_false_clicks(law) if soft else min(k, n - k)
    return _enumerated(law, most, k + most if soft else k)


def _fired(law: PulseLaw) -> Real:
    """P(t of the pulses fire)."""
    (weights, rows), k = law.components, law.words.pulses
    t = np.arange(k + 1)
    if law.silence_tells:
        firing = rows[:, :-1].sum(axis=1)
    else:
        weights, rows, firing = law.weights, law.lit.mean(axis=1), law.firing.mean(axis=1)
    chances: Real = comb(k, t) * (weights @ (firing[:, None] ** t * rows[:, -1:] ** t[::-1]))
    return chances


def _most_false_clicks(law: PulseLaw) -> int:
    mean = law.words.length * law.false_click
    if mean > math.sqrt(MAX_TERMS):
        raise TooManyTermsError
    counts = np.arange(int(mean + 10 * math.sqrt(mean)) + 20)
    rare = law.more_false_clicks(counts) <= _NEGLECTED * min(1.0, law.firing.max())
    return int(rare.argmax() if rare.any() else counts[-1])


def _merged(law: PulseLaw) -> tuple[Real, Real]:
    """The components' rows and the empty row, with outcomes joined that tell the same about the position."""
    table = np.vstack([law.components[1], law.empty])
    fired = table[:, :-1][:, np.abs(table[:, :-1]).max(axis=0) > 0]
    # A class is told by the ratio to the empty mode, which can be tiny, and by the rows' shape.
    size = np.abs(fired[:-1]).max(axis=0) + 1e-300
    ratio = np.log((fired[-1] + 1e-300) / size)
    keys = np.round(np.vstack([fired[:-1] / size, ratio]) + 0.3333333333, 7)
    which = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    joined = np.column_stack([np.array([np.bincount(which, row) for row in fired]), table[:, -1]])
    return joined[:-1], joined[-1]


def _enumerated(law: PulseLaw, most_false: int, most_firing: int) -> float:
    (rows, empty), n, k = _merged(law), law.words.length, law.words.pulses
    silent = len(empty) - 1
    true, false = multisets(silent + 1, k), multisets(silent + 1, most_false)
    t, f = ((some.members < silent).sum(axis=1) for some in (true, false))
    fitting = np.bincount(f).cumsum()[np.minimum(most_firing - t, most_false)]
    if fitting.sum() > MAX_TERMS:
        raise TooManyTermsError
    v = np.repeat(np.arange(len(t)), fitting)
    w = np.argsort(f, kind="stable")[np.arange(len(v)) - (fitting.cumsum() - fitting)[v]]

    # The logarithms of: the ways to light the modes behind a pattern, and its chance in each such way.
    falling = np.append(0, np.log(n - k - np.arange(most_false)).cumsum())
    ways_true = math.lgamma(k + 1) - true.log_repeats
    ways_false = falling[f] - false.log_repeats + gammaln(most_false - f + 1)
    chance_true = np.log(np.maximum(mixed_products(law.components[0], rows, true.members), 1e-320))
    chance_false = np.append(np.log(np.maximum(empty[:-1], 1e-320)), 0)[false.members].sum(axis=1)
    ways = ways_true[v] + ways_false[w]
    joint = ways + chance_true[v] + (chance_false + (n - k - f) * law.log_quiet)[w]
    pattern = np.unique(
        fingerprints(true.members, silent)[v] + fingerprints(false.members, silent)[w], return_inverse=True
    )[1]
    unlit = _log_sums(joint, pattern) + ways - _log_sums(ways, pattern)
    gain = joint - unlit
    mild = np.exp(unlit) * divergence_terms(np.exp(np.minimum(gain, 40)), np.ones(len(gain)))
    return float(np.where(gain < 40, mild, np.exp(joint) * (gain - 1)).sum())


def _log_sums(logs: Real, group: Indices) -> Real:
    """For each entry, the logarithm of the sum over its group."""
    top = np.full(group.max() + 1, -np.inf)
    np.maximum.at(top, group, logs)
    sums: Real = (top + np.log(np.bincount(group, np.exp(logs - top[group]))))[group]
    return sums


def _sampled(law: PulseLaw, rng: np.random.Generator) -> float:
    """The mean of log P(pattern | lit modes)/P(pattern), over outcomes drawn for each t and f.

    One gain only.
    """
    (weights, rows), n, k = law.components, law.words.length, law.words.pulses
    masses = np.outer(_fired(law), law.false_clicks(k))
    # The factor n/k balances the two terms of each mode's factor, so that their products stay in range.
    lit, empty, quiet = rows[:, :-1] * k / n, law.empty[:-1], rows[:, -1] / max(law.empty[-1], 1e-300)
    nats = 0.0
    for t, f in np.argwhere(masses > _NEGLECTED * masses[1:].max()).tolist():
        if not 0 < t + f <= k:
            continue
        draws = [
            rng.choice(len(p), (_TUPLES, count), p=p / p.sum())
            for p, count in ((lit[0], t), (empty, f))
            if count
        ]
        outcomes = np.hstack(draws)
        scale = lit[0, outcomes] + empty[outcomes]
        mine, theirs = lit[:, outcomes] / scale, empty[outcomes] / scale
        # Entry s of the product of (theirs + z·mine) sums over the ways in which s of them are pulses.
        product = np.tile(np.eye(1, t + f + 1), (*mine.shape[:2], 1))
        for mode in range(t + f):
            product = product * theirs[:, mode, None] + np.roll(product, 1, axis=-1) * mine[..., mode, None]
        s = np.arange(t + f + 1)
        share = np.array([math.comb(n - t - f, k - x) * n**x / (math.comb(n, k) * k**x) for x in s.tolist()])
        anywhere = weights @ (product * (share * quiet[:, None] ** (k - s))[:, None, :]).sum(axis=-1)
        here = (weights * quiet ** (k - t)) @ mine[..., :t].prod(axis=-1)
        tie = np.maximum(here, 0) / np.maximum(quiet[0] ** (k - t) * mine[0, :, :t].prod(axis=-1), 1e-300)
        density = np.log(np.maximum(here * theirs[:, t:].prod(axis=-1), 1e-320) / anywhere) + t * math.log(
            n / k
        )
        nats += masses[t, f] * (tie @ density) / tie.sum()
    return nats
