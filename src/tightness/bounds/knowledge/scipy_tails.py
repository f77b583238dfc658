"""The tails of a continuous law, with nothing from SciPy taken on trust.

Far out, a quantile function may return anything: -2e15 for a positive variable, NaN, or an
exception. So a quantile only ever proposes, and is used once the tail probability confirms it.
The tail probability is itself followed outwards until it stops falling. Beyond that point nothing
is claimed, and the noise that was seen there is allowed for everywhere.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from tightness import _progress
from tightness.bounds.arithmetic import Array
from tightness.bounds.knowledge.scipy_outlines import Outline, evaluated

_ACCURACY = 1e-10  # how near a quantile's tail probability must come, relative to it
_AGREEMENT = 1e-9  # the same, for a quantile that only guides a search
_NOISIEST = 1e-9  # a larger error is a breakdown of the formula, and says nothing of its noise
_COARSEST = 1e-13  # before a finite end, a tail that levels off above this is not called noisy
_CORRECTIONS, _STEPS = 7, 100  # steps that follow the interpolant, and steps in all
_DEGREE, _MANY = 47, 2048  # of a series for the quantiles, and how many of them repay it
_ROUNDS = 14  # of closing in on the point where a tail fails
_DEEPEST = 1e-290  # a tail is followed no further
_POWERS = np.r_[-4:4:0.5, 4:12, 12:64:4, 64:1000:48]  # of two: the distances first surveyed

#: Shares of the way back from the end of a support. Each row divides the last cell left.
_LADDER = np.outer(16.0 ** -np.arange(_ROUNDS), np.arange(15, 0, -1) / 16)


def log_odds(u: Array) -> Array:
    """log(u / (1 - u))."""
    with np.errstate(all="ignore"):
        return np.asarray(np.log(u) - np.log1p(-u))


@dataclass(frozen=True, eq=False)
class Tail:
    """The upper half of ``sign * X``, where X has this ``outline``, for probabilities to 1/2."""

    outline: Outline
    sign: int
    name: str

    def chance(self, y: Array) -> Array:
        """P(sign * X > y), as SciPy has it."""
        _progress.tick("Reading the law")
        if self.sign < 0:
            return evaluated(self.law.cdf, -y)
        if self.outline.by_complement:
            return 1 - evaluated(self.law.cdf, y)
        return evaluated(self.law.sf, y)

    @property
    def law(self) -> Any:
        """The law of X."""
        return self.outline.law

    @property
    def slow(self) -> bool:
        """Whether SciPy takes milliseconds over each probability."""
        return self.outline.slow

    @cached_property
    def end(self) -> float:
        """The end of the support, which may be infinite."""
        if self.outline.support:
            return self.sign * self.outline.support[self.sign > 0]
        found = float(self._proposed(np.zeros(1))[0])
        return found if self.chance(np.array([found]))[0] == 0 else math.inf

    @cached_property
    def noise(self) -> float:
        """The absolute error that is allowed for in every tail probability."""
        return max(self._survey[2], self.outline.known_error)

    @cached_property
    def least(self) -> float:
        """The least tail probability that can be relied on."""
        return float(self._survey[1][-1])

    @property
    def surveyed(self) -> tuple[Array, Array]:
        """A few rising points, from inside the median to the last sound one, and their tails."""
        return self._survey[:2]

    def quantiles(self, u: Array, outward: bool) -> Array:
        """Points that are passed with probability at most u if ``outward``, else at least u."""
        targets = u - self.noise if outward else np.maximum(u + self.noise, 2 * self.least)
        found = np.full(len(u), self.end)
        wanted = (u > 0) & (targets >= self.least)
        if wanted.any():
            found[wanted] = self._confirmed(targets[wanted], outward)
        return found

    def estimates(self, u: Array) -> Array:
        """Quantiles that are good enough to guide a search, and cheap at any number of points."""
        if self._has_formula:
            return self.quantiles(u, outward=False)
        return np.where(u > 0, self._interpolated(log_odds(u)), self.end)

    def sketch(self, u: Array) -> Array:
        """Like :meth:`estimates`, but with no survey for as long as formula and tail agree."""
        if not self._has_formula:
            return self.estimates(u)
        found = self._proposed(u)
        agreed = (abs(self.chance(found) - u) <= _AGREEMENT * u) & (u > 0)
        if not agreed.all():
            found[~agreed] = self.estimates(u[~agreed])
        return found

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """Rising points and their tail probabilities, close enough to interpolate between."""
        y, s, _ = self._survey
        for _ in range(40):
            odds = log_odds(s)
            widest = np.where(odds[1:] > -40, 0.4 if self.slow else 0.1, 2)
            wide = (-np.diff(odds) > widest) & (s[:-1] > 100 * self.noise)
            middles = np.setdiff1d((y[:-1] / 2 + y[1:] / 2)[wide], y)
            if not len(middles):
                break
            y, s = _merged(y, s, middles, self.chance(middles))
        return y, s

    @cached_property
    def _survey(self) -> tuple[Array, Array, float]:
        """Points from inside the median outwards, their falling tails, and the noise."""
        start, scale = self._start()
        with np.errstate(over="ignore"):
            y = np.append(start + scale * 2.0**_POWERS, [start, 1e300])
        y = np.unique(np.minimum(y, 1e300))
        y = np.append(y[y < self.end], [self.end] if math.isfinite(self.end) else [])
        s, doubts = self._until_it_fails(y), [0.0]
        if not 0.5 <= s[0] <= 1:
            raise ValueError(f"{self.name} has a cdf and a ppf that disagree at its quartile")
        y, s, done = self._towards_the_end(y, s)
        for step in range(done, _ROUNDS):  # close in on the point where the tail fails
            kept = _falling(s)
            past = s[kept:] if step else abs(s[kept:])  # near a root, a negative value is no noise
            doubts += past[past < _NOISIEST].tolist()
            if kept == len(s) or s[kept - 1] < _DEEPEST or (max(doubts) > s[kept - 1]):
                break
            between = _spread(y[kept - 1] - start, y[kept] - start, 3 if self.slow else 15) + start
            y = np.concatenate([y[:kept], between, y[kept : kept + 1]])
            s = np.concatenate([s[:kept], self.chance(between), s[kept : kept + 1]])
            if self.slow and s[_falling(s) - 1] < 4e-16 < s[kept - 1]:
                break
        y, first = np.unique(y[: _falling(s)], return_index=True)
        s = s[first]
        last = np.flatnonzero(s == s[-1])[0] + 1
        # A tail that is 1 - cdf ends in a unit of rounding. One that levels off is wrong by that.
        stuck = last < len(s) and (s[-1] < _COARSEST or not math.isfinite(self.end))
        doubts.append(s[-1] if stuck else min(s[-1], 1e-16))
        return y[:last], s[:last], min(4 * max(doubts), _NOISIEST)

    def _start(self) -> tuple[float, float]:
        """The inner quartile, and its distance from the median."""
        inner, median = self.sign * self.outline.quartiles[:: self.sign][:2]
        if not (math.isfinite(inner) and math.isfinite(median)):
            raise ValueError(f"{self.name} has no finite quartiles")
        scale = max(median - inner, 4 * np.spacing(abs(median)))
        return float(median - scale), float(scale)

    def _until_it_fails(self, y: Array) -> Array:
        """The tail at these points. Past its failure only a few are tried, as they can be slow."""
        if self._has_formula:  # a call costs more than its points: try them all, and drop the rest
            s, half = self.chance(y), (len(y) + 1) // 2
            if _falling(s) < half:
                s[half:] = np.nan
            return s
        s = np.full(len(y), np.nan)
        for block in np.array_split(np.arange(len(y)), 8 if self.slow else 2):
            s[block] = self.chance(y[block])
            if _falling(s) <= block[-1]:
                break
        return s

    def _towards_the_end(self, y: Array, s: Array) -> tuple[Array, Array, int]:
        """The table after the rounds that find no fault short of a finite end, and their number.

        The points of such rounds are known beforehand, so one call serves them all.
        """
        if self.slow or y[-1] != self.end or s[-1] != 0 or _falling(s) != len(s) - 1:
            return y, s, 0
        points = (y[-1] - (y[-1] - y[-2]) * _LADDER).ravel()
        chances = self.chance(points)
        sound = _falling(np.append(s[-2], np.where(chances < _DEEPEST, 0, chances))) - 1
        rounds, rest = divmod(sound, _LADDER.shape[1])
        y = np.concatenate([y[:-1], points[: sound - rest], y[-1:]])
        return y, np.concatenate([s[:-1], chances[: sound - rest], s[-1:]]), rounds

    @cached_property
    def _has_formula(self) -> bool:
        """Whether SciPy has the quantiles in closed form. Its search for one takes milliseconds."""
        from scipy.stats import rv_continuous

        if self.slow:
            return False
        if hasattr(self.law, "iccdf"):
            try:
                self.law.icdf(0.25, method="formula")
            except (NotImplementedError, TypeError):
                return False
            return True
        family = type(getattr(self.law, "dist", self.law))
        hooks = ("_ppf", "_isf") if self.sign > 0 else ("_ppf",)  # what a family may override
        return any(getattr(family, a, None) is not getattr(rv_continuous, a) for a in hooks)

    def _proposed(self, u: Array) -> Array:
        return self.sign * evaluated(self.law.isf if self.sign > 0 else self.law.ppf, u, splits=0)

    def _from_series(self, u: Array) -> Array:
        """Like :meth:`_proposed`, from a Chebyshev series in log-odds through a few proposals."""
        odds = log_odds(u)
        middle, radius = (odds.max() + odds.min()) / 2, np.ptp(odds) / 2 or 1.0
        spots = chebyshev.chebpts1(_DEGREE + 1)
        y = self._proposed(1 / (1 + np.exp(-middle - radius * spots)))
        with np.errstate(all="ignore"):
            unit = y[_DEGREE // 2]
            relative = (y / unit > 0).all()  # logarithms keep the digits of a quantile near zero
            values = np.log(y / unit) if relative else y
            series = values @ chebyshev.chebvander(spots, _DEGREE) * (2 / len(spots))
            series[0] /= 2
            series = chebyshev.chebtrim(series, 4e-15 * abs(values).max())
            found = chebyshev.chebval((odds - middle) / radius, series)
            return np.asarray(unit * np.exp(found) if relative else found)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        y, s = self.nodes
        depths, first = np.unique(-log_odds(s.clip(None, 1 - 1e-16)), return_index=True)
        return CubicSpline(depths, np.arcsinh((y[first] - y[0]) / self._unit))

    @cached_property
    def _unit(self) -> float:
        return 16 * float(self._survey[0][1] - self._survey[0][0])

    def _interpolated(self, odds: Array) -> Array:
        y, s = self.nodes
        depths = np.nan_to_num(-odds).clip(*self._spline.x[[0, -1]])
        cell = np.searchsorted(-log_odds(s), depths).clip(1, len(y) - 1)
        with np.errstate(over="ignore"):
            found = y[0] + self._unit * np.sinh(self._spline(depths))
        return np.asarray(found.clip(y[cell - 1], y[cell]))

    def _confirmed(self, targets: Array, outward: bool) -> Array:
        """For each target, a point on the wanted side of it, as near as the noise allows."""
        side, slack = -1 if outward else 1, _ACCURACY * targets + self.noise

        def tried(propose: Callable[[Array], Array], held: Array | slice) -> Array:
            y = propose(targets[held] * (1 + side * _ACCURACY / 200))
            spare = side * (self.chance(y) - targets[held])
            surveyed = (self._survey[0][0] <= y) & (y <= self._survey[0][-1])
            return np.where((spare >= 0) & (spare <= slack[held]) & surveyed, y, np.nan)

        if not self._has_formula:
            found = np.full(len(targets), np.nan)
        elif len(targets) >= _MANY and self.outline.iterated:
            found = tried(self._from_series, slice(None))
            if (missed := np.isnan(found)).any():
                found[missed] = tried(self._proposed, missed)
        else:
            found = tried(self._proposed, slice(None))
        if (missed := np.isnan(found)).any():
            if not outward and len(targets) > 256:  # the cells of a law, which are far coarser
                slack = slack + 1e-6 * targets
            found[missed] = self._searched(targets[missed], side, slack[missed])
        return found

    def _searched(self, targets: Array, side: int, slack: Array) -> Array:
        """Narrow a bracket from the table: first by its interpolant, and then by halves."""
        y, s = self.nodes
        cell = np.searchsorted(-s, -targets, "left" if side < 0 else "right").clip(1, len(y) - 1)
        low, high = y[cell - 1], y[cell]
        shifts, busy = np.zeros(len(targets)), np.arange(len(targets))
        for step in range(_STEPS):
            if 3 <= step < _CORRECTIONS:  # what still misses is noisier than the survey showed
                slack = slack + _ACCURACY * 10.0 ** (step - 2) * targets
            tried = low[busy] / 2 + high[busy] / 2
            aims = log_odds(targets[busy] + side * slack[busy] / 2) + shifts[busy]
            if step < _CORRECTIONS:
                aimed = self._interpolated(aims)
                tried = np.where((low[busy] < aimed) & (aimed < high[busy]), aimed, tried)
            room = (low[busy] < tried) & (tried < high[busy])
            busy, tried, aims = busy[room], tried[room], aims[room]
            if not len(busy):
                break
            seen = self.chance(tried)
            spare = side * (seen - targets[busy])
            raised = (spare >= 0) == (side > 0)  # NaN counts as the wrong side
            low[busy[raised]], high[busy[~raised]] = tried[raised], tried[~raised]
            shifts[busy] += np.nan_to_num(aims - shifts[busy] - log_odds(seen)).clip(-1, 1)
            busy = busy[~((spare >= 0) & (spare <= slack[busy]))]
        return high if side < 0 else low


def _falling(s: Array) -> int:
    """How many of the first tail probabilities are positive and never rise."""
    fine = (s[1:] > 0) & (s[1:] <= s[:-1] * (1 + 1e-14))
    return len(s) if fine.all() else 1 + int(fine.argmin())


def _spread(near: float, far: float, count: int) -> Array:
    """Distances strictly between two others: evenly spaced, or geometric if they are far apart."""
    shares = np.arange(1, count + 1) / (count + 1)
    if 0 < 4 * near < far:
        return np.asarray(near ** (1 - shares) * far**shares)
    return near + (far - near) * shares


def _merged(y: Array, s: Array, more: Array, chances: Array) -> tuple[Array, Array]:
    """The table with more points, leaving out any whose tail is not between its neighbours'."""
    places = np.searchsorted(y, more)
    fits = (s[places] <= chances) & (chances <= s[places - 1])
    return np.insert(y, places[fits], more[fits]), np.insert(s, places[fits], chances[fits])
