"""What is known of z, and the one duality step that most reformulations share."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np

from tightness._labels import Axis
from tightness.satisficing._inputs import Array
from tightness.satisficing._matrices import outer, times
from tightness.satisficing.sets.divergences import KL
from tightness.satisficing.sets.penalties import Penalty
from tightness.satisficing.sets.supports import Support, without_limits_met
from tightness.satisficing.solving import sizes


@dataclass(frozen=True)
class Uncertainty:
    """A support and a penalty of the same dimension, and the nominal points, one in each row."""

    support: Support
    penalty: Penalty
    samples: Array
    z: Axis = field(default_factory=Axis)  # the labels of the entries of z
    weights: Array | None = None  # the samples' probabilities, all positive, if they were given
    fixed: Array | None = None  # for each sample, a row of the columns that do not move, if any

    @property
    def polyhedral(self) -> bool:
        """Whether linear inequalities describe both the support and the penalty."""
        return self.support.is_polyhedral and self.penalty.polyhedral

    @property
    def divergence(self) -> KL | None:
        """The penalty, if it is one that reweights the samples and does not move them."""
        return self.penalty.as_divergence()

    @property
    def probabilities(self) -> Array:
        """The probability of each sample."""
        count = len(self.samples)
        return np.full(count, 1 / count) if self.weights is None else self.weights

    def mean(self, values: Any) -> cp.Expression:
        """The mean of a vector with an entry for each sample, or of one entry for them all."""
        return self.probabilities @ values if values.size > 1 else cp.sum(values)

    def on(self, rows: Any) -> Uncertainty:
        """The same knowledge, given only these samples."""
        weights, fixed = self.probabilities[rows], self.fixed_at(rows)
        return replace(
            self, samples=self.samples[rows], weights=weights / weights.sum(), fixed=fixed
        )

    def anywhere(self) -> Uncertainty:
        """The same if z can move anywhere. One sample then serves, unless it has fixed columns."""
        return self.on([0]) if self.fixed is None else self

    def fixed_at(self, rows: Any) -> Array | None:
        """The columns that do not move, for these samples."""
        return None if self.fixed is None else self.fixed[rows]

    def excess(self, a: Any, k: Any, centres: Array) -> tuple[Any, list[cp.Constraint]]:
        """Bound the largest a'(z - c) - k p(z - c) over the support, for many rows at once.

        ``a`` has a row for each row c of ``centres`` repeated in blocks, and ``k >= 0`` has an
        entry for each row. The least bound that the constraints allow is the maximum itself.
        """
        sizes.check(a.size)
        support, ways = self._open(centres)
        centres = np.tile(centres, (a.shape[0] // len(centres), 1))
        slopes, reach, inside = support.support_function(centres)
        if ways is None:
            drop, within = self.penalty.conjugate(a - slopes, k)
        else:
            drop, within = 0, [times(a - slopes, ways) <= outer(k, np.ones(ways.shape[1]))]
        return cp.Constant(np.zeros(len(centres))) + reach + drop, inside + within

    def _open(self, centres: Array) -> tuple[Support, Any]:
        """The support without the limits on which the centres lie, and the ways left to move.

        Under the 1-norm, the multiplier of such a limit costs nothing and only takes up the slack
        of one inequality. Both can go, even where the multipliers follow a rule.
        """
        polytope = None if self.support.is_lifted else self.support.as_polytope()
        if polytope is None or not self.penalty.is_one_norm:
            return self.support, None
        return without_limits_met(polytope, centres)


@dataclass(frozen=True)
class Counterpart:
    """Under ``constraints``, ``bound`` is at least a worst case; if ``exact``, it can equal it."""

    bound: cp.Expression
    constraints: list[cp.Constraint]
    exact: bool

    def charged(self, radius: float, price: Any) -> Counterpart:
        """The bound at this price for each unit of penalty, plus the price of a whole radius."""
        return replace(self, bound=self.bound + radius * price) if 0 < radius < np.inf else self
