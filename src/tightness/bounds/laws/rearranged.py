"""A joint law of risks: their tops are rearranged to a flat sum, and the rest rise together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from tightness import _progress
from tightness.bounds.arithmetic import Array
from tightness.bounds.errors import require
from tightness.bounds.knowledge.risks import Risk, Risks, Table, tops
from tightness.bounds.laws.base import Distribution
from tightness.bounds.question import Question

_SWEEPS = 30


def floors(terms: Sequence[Risk], share: float, cells: int) -> Array:
    """The least loss of each term in each of the equal cells of its top ``share``, falling."""
    return tops(terms, share * np.arange(1, cells + 1) / cells, Risk.floor)


def rearranged(heights: Array) -> Array:
    """Set each term against the sum of the others until the least sum stops rising.

    This is the rearrangement algorithm. Row i of the result holds the cells of term i.
    """
    if not (finite := np.isfinite(heights)).all():
        heights = np.nan_to_num(heights, neginf=heights[finite].min(initial=0))
    n, cells = heights.shape
    rng, order = np.random.default_rng(0), np.empty((n, cells), dtype=np.int32)
    for row in order:  # twice as fast as rng.permuted
        row[:] = rng.permutation(cells)
    placed = _placed(heights, order)
    ranks, rising = np.arange(cells), {}
    least, spread = -np.inf, np.ptp(heights[:, cells // 20 : -(cells // 20)], axis=1).sum()
    for _ in range(_SWEEPS):
        sums = placed.sum(axis=0)
        if sums.min() <= least + 1e-6 * spread:
            break
        least = sums.min()
        for i in range(n):
            _progress.tick("Rearranging")
            sums -= placed[i]
            rising[i] = _rising(sums, ranks)
            placed[i][rising[i]] = heights[i]
            sums += placed[i]
    for i, rows in rising.items():
        order[i][rows] = ranks
    return order


def _rising(sums: Array, ranks: Array) -> Array:
    """An argsort in half the time: each index rides through a sort in the last bits of its sum."""
    if not np.isfinite(sums).all():
        return np.argsort(sums)
    mask = (1 << (len(sums) - 1).bit_length()) - 1
    rows = sums.view(np.int64) & ~mask
    rows |= ranks
    rows.view(np.float64).sort()
    rows &= mask
    found = sums[rows]
    if (found[1:] > found[:-1]).all():
        return rows
    if (found[1:] == found[:-1]).any():  # NumPy breaks the ties
        return np.argsort(sums)
    return rows[np.argsort(found, kind="stable")]  # some sums differ in those bits alone


def _placed(heights: Array, order: Array) -> Array:
    """The heights of each term, in its order."""
    placed = np.empty(order.shape)
    for row, own, cells in zip(placed, heights, order, strict=True):
        row[:] = own.take(cells)
    return placed


def crossing(terms: Sequence[Risk], x: float) -> tuple[float, float]:
    """Close probabilities between which the comonotonic sum of the tops falls below x."""
    low, high = -700.0, 37.0
    for _ in range(10):
        odds = np.linspace(low, high, 65)
        below = np.append(tops(terms, 1 / (1 + np.exp(-odds[1:-1]))).sum(axis=0) < x, True)
        low, high = odds[below.argmax()], odds[below.argmax() + 1]
    return (low > -700) / (1 + np.exp(-low)), 1 / (1 + np.exp(-high))


def comonotonic_tail(terms: Sequence[Risk], x: float) -> float:
    """A probability with which the comonotonic sum is sure to reach x."""
    chances = crossing(terms, x)[0] * (1 - np.append(0, 10.0 ** np.arange(-12, 0)))
    return float(chances[tops(terms, chances, Risk.floor).sum(axis=0) >= x].max(initial=0))


@dataclass(frozen=True, eq=False, repr=False)
class Rearranged(Distribution):
    """With probability ``share``, term i of ``sign * L`` is in cell ``order[i, r]`` of its top.

    The row r is drawn evenly. Otherwise all terms are at one common quantile. Each row of ``order``
    is a permutation, so the marginals are the given laws exactly.
    """

    known: Risks
    sign: int
    share: float
    order: Array

    @property
    def n(self) -> int:
        return self.known.n

    @cached_property
    def row_sums(self) -> Array:
        """The least of ``sign * L`` in each row."""
        heights = floors(self.known.turned(self.sign), self.share, self.order.shape[1])
        return _placed(heights, self.order).sum(axis=0)

    def with_floors(self, heights: Array) -> Rearranged:
        """This law, spared a second search for the quantiles that :func:`floors` has found."""
        vars(self)["row_sums"] = _placed(heights, self.order).sum(axis=0)
        return self

    def marginals(self) -> Any:
        """The law of each variable."""
        return [term.law for term in self.known.terms]

    def pair_moments(self) -> Array:
        raise ValueError("a law of risks has no table of moments; estimate them from sample()")

    def sum_pmf(self) -> Array:
        raise ValueError("a law of risks has no table of the sum; estimate it from sample()")

    def is_nonnegative(self) -> bool:
        return 0 <= self.share <= 1

    def check(self, tolerance: float) -> None:
        cells = np.arange(self.order.shape[1])
        whole = len(self.order) == self.n and (np.sort(self.order, axis=1) == cells).all()
        require(whole, "the distribution misses a marginal: it uses some cell twice")

    def reach(self, question: Question) -> Fraction:
        """What the law is known to reach. Rounding into cells may hide a little more."""
        known, sign, terms = self.known, question.sign, self.known.turned(self.sign)
        require(sign == self.sign, "the distribution was made for the other side")
        if question.objective.kind == "quantile":
            enough = (
                self.share > 1 - question.objective.at
                if sign > 0
                else self.share >= float(question.objective.at)
            )
            require(enough, "the distribution rearranges too little for this level")
            return Fraction(sign * self.row_sums.min())
        x = sign * float(question.objective.at)
        if question.objective.kind == "tail":
            hair = 1e-13 * (abs(x) + known.size)
            if all(isinstance(term.law, Table) for term in terms):  # then ties reach x
                edge = x - hair if sign > 0 else np.nextafter(x + hair, np.inf)
            elif sign > 0:  # only the rounding of a sum counts, and it counts against the law
                edge = x + (self.n - 1) * np.spacing(abs(x) + known.size)
            else:
                edge = np.nextafter(x + hair, np.inf)
            inside = self.share and Fraction(self.share) * int((self.row_sums >= edge).sum()) / len(
                self.row_sums
            )
            chance = Fraction(inside) + Fraction(max(comonotonic_tail(terms, edge) - self.share, 0))
            return chance if sign > 0 else 1 - chance
        require(self.share == 0 and sign > 0, "only the comonotonic law has a known premium")
        share = (
            float(1 - question.objective.at)
            if question.objective.kind != "stop_loss"
            else crossing(terms, x)[1]
        )
        share = min(share, 1 - 2**-53)
        knots = tops(terms, np.array([share]), Risk.floor)[:, 0]
        premium = sum(term.premium(knot) for term, knot in zip(terms, knots, strict=True))
        if question.objective.kind == "stop_loss":  # the mean excess over x within this share
            return Fraction(max(premium + share * (knots.sum() - x), 0))
        return Fraction(knots.sum() + premium / share)

    def contributions(self, question: Question) -> Array:
        """The shortfall of each term, which is its part of the whole if all rise together."""
        require(self.share == 0 and self.sign > 0, "only the comonotonic law has a known premium")
        terms, share = self.known.turned(1), min(float(1 - question.objective.at), 1 - 2**-53)
        knots = tops(terms, np.array([share]), Risk.floor)[:, 0]
        return knots + np.array(list(map(Risk.premium, terms, knots))) / share

    def _as_values(self, drawn: Array) -> Array:
        return drawn

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        u, cells = (rng.integers(2**52, size=size) + 0.5) / 2**52, self.order.shape[1]
        rows, within = (
            rng.integers(cells, size=size),
            (rng.integers(2**30, size=size) + 0.5) / 2**30,
        )
        spots = np.where(u < self.share, (self.order[:, rows] + within) * self.share / cells, u)
        terms = self.known.turned(self.sign)
        return np.column_stack(
            [term.variable(own, False) for term, own in zip(terms, spots, strict=True)]
        )

    def __repr__(self) -> str:
        return f"<joint law of {self.n} risks>"
