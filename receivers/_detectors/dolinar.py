from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from _hadamard_receivers.arrays import Array, Complex, Indices, Real
from _hadamard_receivers.checks import integer, shown
from _hadamard_receivers.psk_spectrum import MAX_PHASES
from receivers._detectors.base import Detector
from receivers._detectors.batches import flat_batch
from receivers._detectors.calling import Outcome
from receivers._detectors.light import Light, clicks, wait
from receivers._numerics.birth_chain import occupation
from receivers._numerics.constellation import by_shape, first_largest
from receivers._numerics.pulse_integral import TAIL, integrate
from receivers._photodetector import IDEAL, Photodetector, plain, valid_photodetector

_FEEDBACK = "Dolinar's feedback"
_HEAD_START = 1e-7  # Dolinar's displacement is infinite at time 0; skipping this much errs by as much


def _order(value: Iterable[int] | None) -> tuple[int, ...] | None:
    if value is None:
        return None
    if isinstance(value, str | set | frozenset) or not isinstance(value, Iterable):
        raise TypeError(f"order must be a sequence of symbols, such as (0, 2, 1, 3), got {shown(value)}")
    order = tuple(integer("each entry of order", symbol, 0, MAX_PHASES - 1) for symbol in value)
    if not order or sorted(order) != list(range(len(order))):
        raise ValueError(f"order must be a permutation, with each of 0 to M − 1 once, got {shown(order)}")
    return order


@attrs.frozen
class DolinarNaive(Detector):
    """Nulls the symbols of `order` in turn, moving on at each click; Dolinar's feedback splits the last two.

    The guess is the symbol being nulled when the pulse ends. The default order starts at 0 and
    takes next the symbol farthest from those already nulled, the lowest on a tie. For M = 2 this
    is Dolinar's receiver, which reaches the Helstrom bound.

    Rosati, Mari and Giovannetti, Phys. Rev. A 94, 062325 (2016), Appendix E; Dolinar, MIT Res.
    Lab. Electron. Quart. Prog. Rep. 111, 115 (1973).

    >>> from codes import PSKCode
    >>> float(DolinarNaive().table(PSKCode(3).alphabet(0.3)).loc[1, 1].round(4))
    0.4743
    """

    photodetector: Photodetector = attrs.field(default=IDEAL, kw_only=True, converter=valid_photodetector)
    order: tuple[int, ...] | None = attrs.field(default=None, converter=_order)

    def outcomes(self, symbols: int) -> Sequence[Outcome]:
        if self.order is not None and len(self.order) != symbols:
            raise ValueError(
                f"order must be a permutation of the code's {symbols} symbols, got {shown(self.order)}; "
                "leave it out for the default"
            )
        return range(symbols)

    def _orders(self, alphabet: Array) -> Array:
        """The nulling order for each alphabet."""
        if self.order is not None:
            return np.broadcast_to(self.order, alphabet.shape)
        orders = np.empty(alphabet.shape, dtype=int)
        for rows, _, _, shape in by_shape(alphabet):
            order, distance = [0], np.full(len(shape), np.inf)
            while len(order) < len(shape):
                distance = np.minimum(distance, np.abs(shape - shape[order[-1]]))
                distance[order[-1]] = -1
                order.append(int(first_largest(distance)))
            orders[rows] = order
        return orders

    @flat_batch
    def response(self, alphabet: Complex, arriving: Complex) -> Real:
        symbols = alphabet.shape[1]
        if symbols == 1:
            return np.ones((*arriving.shape, 1))
        device, orders = plain(self.photodetector, _FEEDBACK), self._orders(alphabet)
        nulled = np.take_along_axis(alphabet, orders, axis=1)
        rates = device.mean_counts(arriving[..., None], nulled[:, None, :]).reshape(-1, symbols)
        a, b = nulled[:, -2, None], nulled[:, -1, None]
        gap = np.broadcast_to(device.efficiency * np.abs(a - b) ** 2, arriving.shape)
        # rates[b] − rates[a], formed directly so that dark counts cannot round it away.
        pull = device.efficiency * (((2 * device.visibility * arriving - a - b) * (a - b).conj()).real)
        last_two = np.stack([rates[:, -2], rates[:, -1], gap.ravel(), pull.ravel()])
        table = _feedback(last_two, np.ones(1)) if symbols == 2 else self._after_nulling(rates, last_two)
        return np.take_along_axis(table.reshape(*arriving.shape, -1), np.argsort(orders)[:, None, :], axis=-1)

    def draw_outcomes(self, light: Light, rng: np.random.Generator) -> Indices:
        device, order = plain(self.photodetector, _FEEDBACK), self._orders(light.tuning[None])[0]
        if len(order) == 1:
            return np.zeros(len(light), dtype=int)
        place, time, uses = np.zeros(len(light), dtype=int), np.zeros(len(light)), np.arange(len(light))
        for symbol in order[:-2]:
            time[uses] += wait(
                device.mean_counts(light.arriving[uses], light.left[uses] * light.tuning[symbol]), rng
            )
            uses = uses[time[uses] < 1]
            place[uses] += 1
        place[uses] += _dolinar_stage(device, light.part(uses), light.tuning[order[-2:]], 1 - time[uses], rng)
        outcome: Array = order[place]
        return outcome

    def _after_nulling(self, rates: Array, last_two: Array) -> Array:
        chain = rates[:, :-2]
        table = np.zeros_like(rates)
        table[:, :-2] = occupation(chain, np.ones((len(chain), 1)))[:, 0]
        reach = np.flatnonzero(chain.min(axis=1) > 1e-290)
        chain, last_two = chain[reach], last_two[:, reach]

        def handover(item: Array, time: Array, left: Array) -> Array:
            density = occupation(chain[item], time)[..., -1:] * chain[item, -1, None, None]
            weighted: Array = density * _feedback(last_two[:, item, None], left**2)
            return weighted

        # A Chernoff bound on the time by which the chain has ended.
        stop = np.minimum(1, TAIL / 0.9 / chain.min(axis=1) + 3 * (1 / chain).sum(axis=1))
        table[reach, -2:] = integrate(handover, 2, np.zeros(len(reach)), stop, rates[reach].max(axis=1), self)
        return table


def _feedback(last_two: Array, duration: Array) -> Array:
    """P(a) and P(b) after Dolinar's feedback has run for `duration`.

    With λ the click rates under perfect nulling of a and of b, the linear equation for
    D = P(a) − P(b) integrates to D = F·(λb − λa)/(λa + λb), where
    F = (1 − e^(−(λa + λb)T)) / √(1 − e^(−gap·T)).
    """
    rate_a, rate_b, gap, pull = last_two
    total = np.maximum(rate_a + rate_b, 1e-300)
    overlap = np.exp(-gap * duration)
    root = np.sqrt(np.maximum(-np.expm1(-gap * duration), 1e-300))
    gain = -np.expm1(-total * duration) / root
    difference = pull / total * gain
    # Near certainty, (1 − F)/2 is rearranged so that a small error keeps its digits.
    shortfall = (np.exp(-total * duration) - overlap / (1 + root)) / (2 * root)
    strong = overlap < 0.5
    guess_a = np.where(strong, shortfall + gain * (rate_b / total), (1 + difference) / 2)
    guess_b = np.where(strong, shortfall + gain * (rate_a / total), (1 - difference) / 2)
    table: Array = np.maximum(np.stack([guess_a, guess_b], axis=-1), 0)
    return table


def _dolinar_stage(
    device: Photodetector, light: Light, pair: Array, duration: Array, rng: np.random.Generator
) -> Array:
    """Overshoots the current guess by an amount that shrinks with time, and swaps the guess at each click."""
    centre, half_gap = light.left * pair.mean(), light.left * (pair[0] - pair[1]) / 2
    speed = 4 * device.efficiency * np.abs(half_gap) ** 2
    sign = rng.choice([1.0, -1.0], len(light))
    time = np.where(speed > 1e-200, _HEAD_START * duration / (1 + speed * duration), np.inf)
    ceiling = np.zeros(len(light))

    def rate_at(uses: Array, moment: Array) -> Array:
        overshoot = sign[uses] / np.sqrt(-np.expm1(-speed[uses] * moment))
        return device.mean_counts(light.arriving[uses], centre[uses] + half_gap[uses] * overshoot)

    def highest_rate(uses: Array) -> Array:
        # The rate is convex along the displacement's path, so it peaks now or at the end.
        ceiling[uses] = np.maximum(rate_at(uses, time[uses]), rate_at(uses, duration[uses]))
        return ceiling[uses]

    # Thinning: candidates come at the highest rate, and each is a click with the ratio of the rates.
    for uses in clicks(time, duration, highest_rate, rng):
        real = rng.random(len(uses)) * ceiling[uses] < rate_at(uses, time[uses])
        sign[uses[real]] *= -1
    return (sign < 0).astype(int)
