"""Risks, each seen from the top: ``top(u)`` is the loss that it exceeds with probability u."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from tightness.bounds.arithmetic import Array
from tightness.bounds.errors import require
from tightness.bounds.knowledge import scipy_premiums
from tightness.bounds.knowledge.losses import Losses
from tightness.bounds.knowledge.scipy_outlines import Outline
from tightness.bounds.knowledge.scipy_tails import Tail
from tightness.bounds.question import Knowledge


@dataclass(frozen=True, eq=False)
class Table:
    """A law on a few ``values``, in order, with the methods of a SciPy distribution."""

    values: Array
    masses: Array

    def ppf(self, u: Array) -> Array:
        return self.values[np.searchsorted(np.cumsum(self.masses)[:-1], u)]

    def isf(self, u: Array) -> Array:
        return self.values[::-1][np.searchsorted(np.cumsum(self.masses[::-1])[:-1], u, "right")]

    def mean(self) -> float:
        return float(self.values @ self.masses)


@dataclass(frozen=True, eq=False)
class Risk:
    """A variable with this ``law``, times its ``amount``. Risks with one law share ``tails``."""

    law: Any
    amount: float
    name: str
    tails: dict[int, Tail] = field(default_factory=dict)

    def __neg__(self) -> Risk:
        return replace(self, amount=-self.amount)

    def __getstate__(self) -> dict[str, Any]:
        # The tails are read afresh, from the SciPy at hand, and the key may hold an address.
        return {"law": self.law, "amount": self.amount, "name": self.name, "tails": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"tails": {}} | state)

    @property
    def slow(self) -> bool:
        """Whether SciPy takes milliseconds over each probability."""
        return not isinstance(self.law, Table) and self._tail(1).slow

    @cached_property
    def key(self) -> Hashable:
        """Risks with one key have the same quantiles, so it is enough to read one of them."""
        return _identity(self), self.amount

    def top(self, u: Any) -> Array:
        """About the loss that is exceeded with probability u. This only guides a search."""
        return self._loss(u, None)

    def sketch(self, u: Array) -> Array:
        """Like :meth:`top`, but it may ignore the noise in a tail, and so spare its survey."""
        if isinstance(self.law, Table) or not self.amount:
            return self.top(u)
        with np.errstate(over="ignore"):
            return self.amount * self._by_halves(u, Tail.sketch)

    def ceiling(self, u: Any) -> Array:
        """A loss that is exceeded with probability at most u."""
        return self._loss(u, True)

    def floor(self, u: Any) -> Array:
        """A loss that is reached with probability at least u."""
        return self._loss(u, False)

    def variable(self, u: Any, outward: bool | None = None) -> Array:
        """The variable itself: at the ceiling if ``outward``, else at the floor or the top."""
        u, sign = np.asarray(u, dtype=float), 1 if self.amount > 0 else -1
        if isinstance(self.law, Table):
            return (self.law.isf if sign > 0 else self.law.ppf)(u)
        if outward is None:
            return self._by_halves(u, Tail.estimates)
        return self._by_halves(
            u, lambda tail, chances: tail.quantiles(chances, outward == (tail.sign == sign))
        )

    def premium(self, knot: float) -> float:
        """E (loss - knot)+, by quadrature unless the law is a table."""
        if isinstance(self.law, Table):
            return float(self.law.masses @ np.maximum(self.amount * self.law.values - knot, 0))
        if not self.amount:
            return max(-knot, 0.0)
        sign, size = 1 if self.amount > 0 else -1, abs(self.amount)
        value = size * scipy_premiums.premium(self._tail(sign), self._tail(-sign), knot / size)
        if not math.isfinite(value):
            raise ValueError(
                f"{self.name} has no finite mean, which stop_loss and expected_shortfall need; "
                "tail and quantile do not"
            )
        return value

    def _loss(self, u: Any, outward: bool | None) -> Array:
        with np.errstate(over="ignore"):
            return self.amount * self.variable(u, outward) if self.amount else np.zeros(np.shape(u))

    def _by_halves(self, u: Array, read: Callable[[Tail, Array], Array]) -> Array:
        """The variable at each u, read from the tail in which u lies."""
        sign, far, found = 1 if self.amount > 0 else -1, u > 0.5, np.empty(u.shape)
        if not far.all():
            found[~far] = sign * read(self._tail(sign), u[~far])
        if far.any():
            found[far] = -sign * read(self._tail(-sign), 1 - u[far])
        return found

    def _tail(self, sign: int) -> Tail:
        if not self.tails:
            outline = Outline(self.law)
            self.tails.update({side: Tail(outline, side, self.name) for side in (1, -1)})
        return self.tails[sign]


@dataclass(frozen=True, eq=False)
class Risks(Knowledge):
    """The terms of L. If all are tables, L is a multiple of ``step``."""

    terms: Sequence[Risk]
    labels: Sequence[Hashable] | None = None
    step: Fraction | None = None

    @classmethod
    def of(cls, losses: Losses) -> Risks:
        terms = []
        for part, amount in zip(losses.parts, losses.amounts.tolist(), strict=True):
            part = part[np.argsort(losses.values[part])]
            table = Table(losses.values[part].astype(float), losses.chances[part])
            terms.append(Risk(table, amount, "a table"))
        return cls(terms, losses.labels, None if losses.blur else losses.step)

    @property
    def n(self) -> int:
        return len(self.terms)

    def check(self, law: Any, tolerance: float) -> None:
        require(getattr(law, "known", None) is self, "the distribution is of another sum")
        require(law.is_nonnegative(), "the distribution has a negative mass")
        law.check(tolerance)

    @cached_property
    def atomic(self) -> bool:
        """Whether some law has atoms, so that a probability can tie with a level."""
        return any(isinstance(term.law, Table) for term in self.terms)

    @cached_property
    def size(self) -> float:
        """The scale of rounding in a quantile, if its terms can cancel."""
        ends = tops(self.turned(1), np.array([0.25, 0.75, 1.0]))
        return math.fsum(abs(ends[:, :2]).max(axis=1)) if (ends[:, 2] < 0).any() else 0.0

    def turned(self, sign: int) -> list[Risk]:
        """The terms of ``sign * L``. Equal terms are one object, and so share their work."""
        seen: dict[tuple[int, float], Risk] = {}
        return [
            seen.setdefault((id(term.law), term.amount), term if sign > 0 else -term)
            for term in self.terms
        ]


def _identity(term: Risk) -> Hashable:
    """Equal only for equal laws: one object, or one of SciPy's own families at equal parameters."""
    law = term.law
    if isinstance(law, Table) or term.slow:  # a slow family may have settings besides
        return id(law)
    from scipy import stats

    family = getattr(stats, str(getattr(getattr(law, "dist", None), "name", "")), None)
    if not isinstance(family, stats.rv_continuous) or type(law.dist) is not type(family):
        return id(law)
    altered = any(map(callable, (own for name, own in vars(law).items() if name != "dist")))
    values = (*law.args, *law.kwds.values(), law.dist.a, law.dist.b)
    if altered or not all(isinstance(value, int | float) for value in values):
        return id(law)
    return law.__class__, family, tuple(law.kwds), values


def tops(terms: Sequence[Risk], u: Array, read: Callable[[Risk, Array], Array] = Risk.top) -> Array:
    """A row of ``top(u)`` for each term, or of its ceiling or its floor."""
    rows: dict[Hashable, Array] = {}
    for term in terms:
        if term.key not in rows:
            rows[term.key] = read(term, u)
    return np.array([rows[term.key] for term in terms])
