"""The premium E (Y - knot)+ of a continuous law, as the area under its tail."""

from __future__ import annotations

import math

import numpy as np

from tightness.bounds.arithmetic import Array
from tightness.bounds.knowledge.scipy_outlines import evaluated
from tightness.bounds.knowledge.scipy_tails import Tail

_AIM = 1e-10  # the relative error at which quadrature stops
_ENOUGH = 1e-7  # the largest relative error of a premium that is returned
_MOST_POINTS = 300_000, 600  # for one area: in general, and for a slow law

# Lobatto's rule on [0, 1]. It uses the ends, so no drop of a falling function escapes it.
_INNER = math.sqrt(3 / 7) / 2
_NODES = np.array([0, 0.5 - _INNER, 0.5, 0.5 + _INNER, 1])
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180


def premium(tail: Tail, opposite: Tail, knot: float) -> float:
    """E (Y - knot)+, for the variable Y of ``tail``. It is inf if that is what the law says."""
    value, error = _area(tail, opposite, knot)
    if error <= 10 * _AIM * value:
        return value
    if tail.slow and error <= _ENOUGH * value:
        return value + error
    # A tail that is barely integrable, or known only roughly, may follow from the other one.
    mean = tail.sign * float(evaluated(lambda _: tail.law.mean(), np.zeros(()))[()])
    if math.isfinite(mean):
        other, doubt = _area(opposite, tail, -knot)
        indirect = mean - knot + other
        doubt += 1e-14 * (abs(mean) + abs(knot))
        least = value - error if math.isfinite(error) else 0.999 * value
        fits = least - doubt <= indirect <= value + error + doubt
        if fits and doubt <= _ENOUGH * indirect:
            return indirect
    if error <= _ENOUGH * value:
        return value + error
    if not math.isfinite(mean) or (math.isinf(error) and value > abs(mean) + abs(knot)):
        return math.inf
    raise ValueError(
        f"the quadrature of {tail.name} beyond {tail.sign * knot:.6g} does not converge, since "
        f"SciPy has its tail only down to {max(tail.least, tail.noise):.1g}; "
        "give its law as a mapping from values to probabilities"
    )


def _area(tail: Tail, opposite: Tail, knot: float) -> tuple[float, float]:
    """The area under the tail from the knot on, and an estimate of its error."""
    if knot >= tail.end:
        return 0.0, 0.0
    y, s = tail.surveyed
    if knot >= y[0]:
        return _beyond(tail, knot)
    # Before the table starts, the area is a rectangle less that under the opposite tail.
    value, error = _beyond(tail, float(y[0]))
    inner, outer = -float(y[0]), min(-knot, float(opposite.surveyed[0][-1]))
    edges = opposite.surveyed[0]
    edges = np.concatenate([[inner], edges[(inner < edges) & (edges < outer)], [outer]])
    hollow, doubt = _integral(opposite, edges, float(s[0]) * (outer - inner))
    doubt += (-knot - outer) * opposite.least
    return value + float(y[0]) - knot - hollow, error + doubt


def _beyond(tail: Tail, knot: float) -> tuple[float, float]:
    """The area from a knot within the table, with the part past the table taken as a power."""
    y, s = tail.surveyed
    edges = np.append(knot, y[y > knot])
    if len(edges) == 1:
        rest = _remainder(tail, len(y) - 1)
        return (rest, 0.0) if rest < 1e-280 else (0.0, rest)
    at_least = float(np.diff(edges) @ s[y > knot])
    # Stop where the rest no longer matters, or else where the noise takes over.
    rests = np.array([_remainder(tail, j) for j in np.flatnonzero(y > knot).tolist()])
    doubts = rests + tail.noise * (edges[1:] - knot)
    small = np.flatnonzero(rests <= _AIM * at_least / 10)
    later = np.cumsum((np.diff(edges) * np.append(0.0, s[y > knot][:-1]))[::-1])[::-1]
    small = small[np.append(later[1:], 0)[small] <= _AIM * at_least]
    last = int(small[0]) if len(small) else len(rests) - 1
    value, error = _integral(tail, edges[: last + 2], at_least)
    return value + (rests[last] if math.isfinite(rests[last]) else 0), error + float(doubts[last])


def _remainder(tail: Tail, j: int) -> float:
    """The area past node j, if the tail goes on falling as the power that led up to it."""
    y, s = tail.surveyed
    bounded = float(s[j]) * (tail.end - float(y[j]))
    earlier = np.flatnonzero(s[1:j] > 1000 * s[j])
    if not len(earlier):
        return bounded
    i = earlier[-1] + 1
    stretch = math.log((y[j] - y[0]) / (y[i] - y[0]))
    power = (math.log(s[i]) - math.log(s[j])) / stretch if stretch else math.inf
    return min(bounded, float(s[j] * (y[j] - y[0]) / (power - 1)) if power > 1.001 else math.inf)


def _integral(tail: Tail, edges: Array, scale: float) -> tuple[float, float]:
    """Adaptive quadrature of the tail over these panels, all at once."""

    def rule(starts: Array, widths: Array) -> Array:
        return np.asarray(
            widths * (tail.chance(starts[:, None] + widths[:, None] * _NODES) @ _WEIGHTS)
        )

    starts, widths, aim = edges[:-1], np.diff(edges), _ENOUGH / 10 if tail.slow else _AIM / 100
    whole, total, error, spent = rule(starts, widths), 0.0, 0.0, 0
    while len(starts):
        starts, widths = np.append(starts, starts + widths / 2), np.tile(widths / 2, 2)
        halves, spent = rule(starts, widths), spent + len(_NODES) * len(starts)
        sums = halves.reshape(2, -1).sum(axis=0)
        misses = abs(sums - whole)
        allowed = aim * max(scale, total + sums.sum()) + 2 * tail.noise * widths[: len(sums)]
        rough = (misses > allowed) & (spent < _MOST_POINTS[tail.slow])
        total, error = total + sums[~rough].sum(), error + misses[~rough].sum()
        starts, widths, whole = (part[np.tile(rough, 2)] for part in (starts, widths, halves))
    return (float(total), float(error)) if math.isfinite(total) else (0.0, math.inf)
