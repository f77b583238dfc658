"""What the two tails of a SciPy law have in common: its family, its support and its quartiles.

A few families need their own treatment, and this is the one place that recognises them.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tightness.bounds.arithmetic import Array

#: Families for which SciPy needs up to 10 ms for one probability. They get a coarser grid.
_SLOW = ("ksone", "kstwo(", "levystable", "norminvgauss", "studentizedrange")

#: Families whose quantile is found by iteration, at several times the cost of a probability.
_ITERATED = ("beta(", "chi(", "chi2(", "erlang(", "f(", "gamma(", "invgamma(", "nakagami(", "t(")

#: The semicircular cdf forms 1 - x^2, and so is off by up to 7.3e-14 near an end. It still falls
#: there, so a survey would not notice.
_SEMICIRCULAR_ERROR = 2e-13

#: What SciPy raises where it cannot evaluate a law.
FAILURES = (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError)


def evaluated(function: Callable[[Array], Any], points: Array, splits: int = 12) -> Array:
    """A method of the law at these points, and NaN where it fails.

    One bad point can fail a whole call, so the points are halved, at most ``splits`` times.
    """
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return np.array(function(points), dtype=float).reshape(points.shape)
    except FAILURES:
        if points.size <= 1 or not splits:
            return np.full(points.shape, np.nan)
        halves = [
            evaluated(function, half, splits - 1) for half in np.array_split(points.ravel(), 2)
        ]
        return np.concatenate(halves).reshape(points.shape)


@dataclass(frozen=True, eq=False)
class Outline:
    """The facts about a ``law`` that belong to neither tail. Each is found once, when asked for."""

    law: Any

    @cached_property
    def quartiles(self) -> Array:
        """The three quartiles, as SciPy has them."""
        return evaluated(self.law.ppf, np.array([0.25, 0.5, 0.75]))

    @cached_property
    def support(self) -> tuple[float, float] | None:
        """The two ends, if the law states them."""
        if not hasattr(self.law, "support"):
            return None
        low, high = self.law.support()
        return float(low), float(high)

    @cached_property
    def slow(self) -> bool:
        """Whether SciPy takes milliseconds over each probability."""
        return any(name in self._written for name in _SLOW)

    @property
    def iterated(self) -> bool:
        """Whether a quantile costs several times as much as a probability."""
        return self._written in _ITERATED

    @cached_property
    def by_complement(self) -> bool:
        """Whether the law has no tail of its own, or one that would integrate a slow density."""
        slow_density = self.slow or "tukeylambda" in self._written
        return not hasattr(self.law, "sf") or (slow_density and hasattr(self.law, "ccdf"))

    @property
    def known_error(self) -> float:
        """The absolute error in a probability that is allowed for, whatever a survey finds."""
        return _SEMICIRCULAR_ERROR if "semicircular" in self._written else 0.0

    @property
    def truncated(self) -> bool:
        """Whether ``stats.truncate`` had a part in making the law."""
        return "truncate(" in self._written

    @property
    def triple_integral(self) -> bool:
        """Whether the law is a transformed studentized range, which takes SciPy minutes."""
        return self._written.find("studentizedrange") > 0

    @cached_property
    def _written(self) -> str:
        """The family's name and a bracket or, in SciPy's newer style, the law's repr."""
        inner = getattr(self.law, "law", self.law)
        family = getattr(getattr(inner, "dist", inner), "name", None)
        return (f"{family}(" if family else repr(inner)).lower().replace("_", "")
