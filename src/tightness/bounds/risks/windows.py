"""The convolution bound: a sum of averages of the quantile functions over windows of one width.

If the windows start at b_1, ..., b_n and have the width b_0, the sum exceeds the total of the
averages with probability at most b_0 + b_1 + ... + b_n. Any windows will do, so the search for
them uses a table and need not be accurate. The averages are then upper Riemann sums.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tightness import _progress
from tightness.bounds.arithmetic import Array
from tightness.bounds.certificates.risks import ROUNDING
from tightness.bounds.knowledge.risks import Risk, Table, tops
from tightness.bounds.solvers import interior

_JUMPS = 20  # the most tables, and jumps of each, at which a window is started
_NARROWEST = 1e-7  # of the budget: in a narrower window the table's integrals cancel

#: The probabilities at which the quantile functions are tabulated: even in log-odds.
GRID = 1 / (1 + np.exp(-np.r_[-690:-40:10, -40:-30:0.1, -30:12:0.025, 12:36:0.2]))
_WIDTHS = np.diff(GRID)


class Tables:
    """The quantile functions on ``GRID``, joined by straight lines."""

    def __init__(self, terms: Sequence[Risk]) -> None:
        kinds = {term: j for j, term in enumerate(dict.fromkeys(terms))}
        self.kind = np.array([kinds[term] for term in terms])
        self.copies, heights = np.bincount(self.kind), tops(list(kinds), GRID, Risk.sketch)
        for term, row in zip(kinds, heights, strict=True):
            held = np.flatnonzero(abs(row) < 1e150)
            if not len(held):
                raise ValueError(f"{term.name} has no finite quantiles")
            if len(held) < len(row):
                row[:] = np.interp(np.arange(len(row)), held, row[held])
        self.heights = heights
        self.atomic = [
            (term, self.kind == j) for term, j in kinds.items() if isinstance(term.law, Table)
        ]
        self.bounded = np.isfinite(tops(list(kinds), np.zeros(1))[:, 0])

    def at(self, u: Array, kind: Any) -> Array:
        """The height of these kinds of risk at u."""
        return self._located(u, kind)[-1]

    def _located(self, u: Array, kind: Any) -> tuple[Array, Array, Array, Array]:
        """The cell nearest to u, how far into it u lies, and the heights at its start and at u.

        The cell is returned as an index into the flattened ``heights``.
        """
        cell = GRID[1:-1].searchsorted(u)
        past, spot = u - GRID[cell], cell + kind * len(GRID)
        share, first = np.minimum(np.maximum(past / _WIDTHS[cell], 0), 1), self.heights.take(spot)
        return spot, past, first, first * (1 - share) + self.heights.take(spot + 1) * share

    def best(self, budget: float) -> tuple[float, Array]:
        """The first of the :meth:`candidates`."""
        return self.candidates(budget)[0]

    @interior.one_thread()  # on shared cores, L-BFGS-B spends most of its time waiting for threads
    def candidates(self, budget: float, jumps: bool = False) -> list[tuple[float, Array]]:
        """Good windows whose sizes add up to the budget, each after about the bound that it gives.

        Equal risks get equal windows. Beside a descent, it tries a window of no width with nearly
        all the budget on one risk, which is the best for light tails and few risks. With
        ``jumps``, that risk is also chosen with the tables' quantiles unsmoothed.
        """
        from scipy.optimize import minimize

        kinds, copies = np.arange(len(self.copies)), self.copies
        areas = _WIDTHS * (self.heights[:, 1:] + self.heights[:, :-1]) / 2
        anchor = int(np.clip(np.searchsorted(GRID, budget / 2), 1, len(GRID) - 2))
        left = -np.cumsum(areas[:, anchor - 1 :: -1], axis=1)[:, ::-1]
        integrals = np.hstack([left, 0 * areas[:, :1], np.cumsum(areas[:, anchor:], axis=1)])
        scale = copies @ np.ptp(self.at(budget * np.array([[0.05], [0.95]]), kinds), axis=0) or 1.0

        def shares(logs: Array) -> tuple[float, Array, Array]:
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()
            width = budget * (_NARROWEST + (1 - _NARROWEST) * weights[0])
            return width, budget * (1 - _NARROWEST) * weights[1:] / copies, weights

        def objective(logs: Array) -> tuple[float, Array]:
            _progress.tick("Placing the windows")
            width, starts, weights = shares(logs)
            spot, past, first, heights = self._located(np.array([starts, starts + width]), kinds)
            upto = integrals.take(spot) + past * (first + heights) / 2
            means = (upto[1] - upto[0]) / width
            rises = np.concatenate([[copies @ (heights[1] - means)], heights[1] - heights[0]])
            slopes = rises * budget / width
            return copies @ means / scale, weights * (slopes - weights @ slopes) / scale

        found = []
        for logs in (np.log([len(self.kind), *copies]), np.log([0.02 * len(self.kind), *copies])):
            memory = min(max(len(logs), 10), 30)  # with many risks, a short one converges slowly
            options = {"maxiter": 100, "maxcor": memory, "ftol": 1e-10, "gtol": 1e-7}
            limits = [(-30, 30)] * len(logs)
            result = minimize(
                objective, logs, jac=True, method="L-BFGS-B", bounds=limits, options=options
            )
            width, starts, _ = shares(result.x)
            found.append((result.fun * scale, np.append(width, starts[self.kind])))
        for spare in (1e-12, 1e-6, 1e-3, 0.03, 0.3):
            starts = np.where(self.bounded, 0, spare * budget / len(self.kind))[self.kind]
            alone = budget - starts.sum() + starts
            at_alone, at_starts = self.at(np.array([alone, starts]), self.kind)
            choices = [at_alone - at_starts]
            if jumps:
                choices.append(self._at_points(alone) - self._at_points(starts))
            for chosen in {int(np.argmin(rises)) for rises in choices}:
                taken = np.arange(len(starts)) == chosen
                total = np.where(taken, at_alone, at_starts).sum()
                found.append((total, np.append(0, np.where(taken, alone, starts))))
        if jumps:
            found += [(math.inf, np.append(0, own)) for own in self._at_jumps(budget)]
        return [
            (float(value), windows * (budget / math.fsum(windows) * (1 - 1e-15)))
            for value, windows in sorted(found, key=lambda entry: entry[0])
        ]

    def _at_jumps(self, budget: float) -> Iterator[Array]:
        """For each table, the best of its jumps to start at, with the rest on one other risk."""
        n = len(self.kind)
        for term, held in self.atomic[:_JUMPS] if n > 1 else ():
            masses = term.law.masses[:: -1 if term.amount > 0 else 1]
            edges = np.cumsum(masses)[:_JUMPS] * (1 + 1e-12)
            tried, table = [], int(held.argmax())
            for edge in edges[edges < budget * (1 - 1e-8)]:
                starts = np.where(self.bounded, 0, 1e-9 * budget / n)[self.kind]
                starts[table] = edge
                alone = budget - starts.sum() + starts
                rises = self._at_points(alone) - self._at_points(starts)
                rises[table] = np.inf
                tried.append(np.where(np.arange(n) == rises.argmin(), alone, starts))
            if tried:
                yield min(tried, key=lambda starts: self._at_points(starts).sum())

    def _at_points(self, u: Array) -> Array:
        """The height of each risk at its own u. A table's jumps are not smoothed."""
        heights = self.at(u, self.kind)
        for term, held in self.atomic:
            heights[held] = term.top(u[held] * (1 - 2 * ROUNDING))
        return heights
