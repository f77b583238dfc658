"""Read marginals and pairs that may be ranges."""

from __future__ import annotations

from typing import Any

import numpy as np

from tightness import _inputs, _ranges
from tightness._labels import Axis, Labelled, shown
from tightness.bounds.arithmetic import Array
from tightness.bounds.losses.covariances import correlation_range

_NOISE = 1e-9  # what is put down to rounding in a pair


def marginals(given: Labelled, name: str, copy: bool = True) -> tuple[Array, Array]:
    """The low and the high end of each probability. Without ranges they are one array.

    A result builds its law and certificate later, so it needs a ``copy`` of the caller's array.
    """
    low, high = _ranges.ends(given)
    first = _inputs.probabilities(low, name)
    first = first.copy() if copy else first
    if high is low:
        return first, first
    second = _inputs.probabilities(high, name).copy()
    if first.dtype != second.dtype:
        return first.astype(float), second.astype(float)
    return first, second


def at_ends(low: Array, high: Array, rising: Any, side: str) -> Array:
    """The marginals at which a bound is extreme, if it is ``rising`` or falling in each."""
    return low if low is high else np.where(np.asarray(rising) == (side == "upper"), high, low)


def pair_ends(
    given: Labelled, name: str, events: Axis, n: int, counts: Any = None
) -> tuple[Array, Array]:
    """Two symmetric matrices, of low ends and high ones.

    The diagonal is NaN, except for a grade whose entry of ``counts`` is over 1.
    """
    found: list[Array] = []
    for end in _ranges.ends(given.along(events, events)):
        try:
            matrix: Any = np.ma.filled(
                np.ma.array(_inputs.as_written(end.values), dtype=float), np.nan
            )
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} must be a number, a range, a matrix or a mapping from pairs, "
                f"got {shown(given.values)}"
            ) from None
        if matrix.shape not in ((), (n, n)):
            raise ValueError(f"{name} must be one value or {n} x {n}, got shape {matrix.shape}")
        if not matrix.ndim and np.isnan(matrix):
            raise ValueError(f"{name} is NaN; leave it out if nothing is known of the pairs")
        if (
            name == "correlation"
            and counts is None
            and matrix.ndim
            and (abs(matrix.diagonal() - 1) > 1e-6).any()
        ):
            raise ValueError(
                "correlation must have ones on its diagonal; covariances and joint probabilities "
                "have to be turned into correlations first"
            )
        matrix = np.full((n, n), matrix)
        np.fill_diagonal(
            matrix, np.nan if counts is None else np.where(counts > 1, matrix.diagonal(), np.nan)
        )
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)  # one triangle is enough
        scale = 1 if name == "correlation" else abs(matrix)
        if (
            lopsided := abs(matrix - matrix.T)
            > scale * max(_NOISE, 8 * _inputs.precision(end.values))
        ).any():
            where = Labelled(None, (events, events)).entry(np.argwhere(lopsided)[0])
            raise ValueError(f"{name} must be symmetric, but is not at {where}")
        found.append((matrix + matrix.T) / 2)
    return found[0], found[1]


def correlations(
    given: Labelled, p: Array, events: Axis, counts: Any = None
) -> tuple[Array, Array]:
    """The ends of each correlation, cut to what the marginals allow. A constant event has none."""
    low, high = pair_ends(given, "correlation", events, len(p), counts)
    if (outside := np.fmax(-low, high) > 1 + _NOISE).any():
        value = np.where(-low > high, low, high)[outside][0]
        hint = " (if it is in per cent, divide by 100)" if abs(value) <= 100 else ""
        raise ValueError(f"correlation holds {value:g}, but must lie in [-1, 1]{hint}")
    random = (p > 0) & (p < 1)
    inside = np.where(random, p, 0.5)
    least, most = (
        np.where(np.outer(random, random), end, np.nan)
        for end in correlation_range(inside, 1 - inside)
    )
    return _cut(low, high, least, most, _NOISE, "correlation", events)


def joint_probabilities(
    given: Labelled, low: Array, high: Array, events: Axis
) -> tuple[Array, Array]:
    """The ends of each joint probability, cut to what the ranges of the marginals allow."""
    ends = pair_ends(given, "pairs", events, len(low))
    least, most = (np.add.outer(low, low) - 1).clip(0), np.minimum.outer(high, high)
    return _cut(*ends, least, most, _NOISE * most, "pairs", events)


def _cut(
    low: Array, high: Array, least: Array, most: Array, noise: Any, name: str, events: Axis
) -> tuple[Array, Array]:
    if (misses := np.maximum(least - high, low - most) > noise).any():
        at = tuple(np.argwhere(misses)[0])
        stated = (
            f"{low[at]:.6g}" if low[at] == high[at] else f"from {low[at]:.6g} to {high[at]:.6g}"
        )
        raise ValueError(
            f"{name} is infeasible: the entry {Labelled(None, (events, events)).entry(at)} is "
            f"{stated}, but its marginals allow only [{least[at]:.6g}, {most[at]:.6g}]"
        )
    return np.clip(low, least, most), np.clip(high, least, most)


def is_complete(pairs: Labelled) -> bool:
    """Whether this is neither one value nor a matrix with a range or a gap off its diagonal."""
    if _ranges.ends(pairs)[0] is not pairs or np.ma.is_masked(pairs.values):
        return False
    try:
        matrix = np.array(pairs.values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return True  # the reader of whole matrices names the fault
    if matrix.ndim != 2:
        return matrix.ndim > 0
    return not np.isnan(matrix[~np.eye(len(matrix), matrix.shape[1], dtype=bool)]).any()
