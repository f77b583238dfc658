"""The bounds on a sum of risks, each with its certificate and its law."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from tightness.bounds.certificates.risks import Knots, Windows, allowance, edge_of, window_total
from tightness.bounds.knowledge.risks import Risk, Risks, Table, tops
from tightness.bounds.laws.rearranged import Rearranged, crossing, floors, rearranged
from tightness.bounds.question import Question
from tightness.bounds.result import Bound, beside
from tightness.bounds.risks import windows

_METHOD = "the convolution bound"
_ODDS = -600.0, 34.0  # the range of log-odds in which a tail is sought


def comonotonic(question: Question) -> Bound:
    """The largest premium or shortfall: all the risks rise together."""
    risks, x = question.knowledge, float(question.objective.at)
    if question.objective.kind == "stop_loss":
        ends = np.clip(crossing(risks.terms, x), 1e-300, 1 - 2**-53)
        high, low = tops(risks.terms, ends).T
        high = np.where(np.isfinite(high), high, low)
        gap = (high - low).sum()
        knots = low + (high - low) * (np.clip((x - low.sum()) / gap, 0, 1) if gap > 0 else 0)
        # Rounding comes off the knot with the most room, which for a table is between two values.
        j = int(np.argmax(high - low))
        rest = question.objective.at - sum(map(Fraction, np.delete(knots, j).tolist()), Fraction(0))
        knots[j] = float(rest) if float(rest) <= rest else np.nextafter(float(rest), -np.inf)
    else:
        knots = tops(risks.terms, np.array([float(1 - question.objective.at)]), Risk.floor)[:, 0]
    proof, law = Knots(knots), Rearranged(risks, 1, 0.0, np.zeros((risks.n, 1), dtype=np.int32))
    answer = Bound(
        proof.claims(question),
        False,
        "the comonotonic law, by quadrature",
        question,
        lambda: law,
        lambda: proof,
    )
    return beside(
        answer,
        law,
        float(law.reach(question)),
        0.0 if question.objective.kind == "stop_loss" else risks.size,
    )


def _cells(risks: Risks) -> int:
    if risks.n == 1 or any(term.slow for term in risks.terms):
        return 2**9
    return int(np.clip(2**21 // risks.n, 2**9, 2**14))


def quantile(question: Question) -> Bound:
    """The convolution bound, and the rearrangement of the share that the level leaves."""
    risks, sign = question.knowledge, question.sign
    terms, cells = risks.turned(sign), _cells(risks)
    found = windows.Tables(terms).candidates(float(allowance(question)), jumps=risks.atomic)
    sizes = found[0][1]
    if risks.atomic:  # the table smooths the jump at an atom, which may lie just at the level
        sizes = min((own for _, own in found), key=lambda own: window_total(terms, own, cells // 2))
    proof = Windows(sizes[0], sizes[1:], cells // 2)
    share = _share(question, terms)

    def law() -> Rearranged | None:
        heights = floors(terms, share, cells)
        if share == 1 and not np.isfinite(heights[:, -1]).all():
            return None  # to a float the level is 0 or 1, where some loss has no end
        found = Rearranged(risks, sign, share, rearranged(heights))
        return found.with_floors(heights)

    return _with_law(
        question, Bound(proof.claims(question), False, _METHOD, question, law, lambda: proof)
    )


def _share(question: Question, terms: Sequence[Risk]) -> float:
    """The share of outcomes to rearrange. Close to 1, the nearest float may fall short of it."""
    share = question.objective.share(question.sign)
    nearest = float(share)
    if share - Fraction(nearest) <= question.objective.tie:
        return nearest
    above = math.nextafter(nearest, 1)
    # An atom at the level was rounded as the level was, and the next float would step over it.
    tables = (term for term in terms if isinstance(term.law, Table))
    tied = question.sign < 0 and any(term.top(nearest) != term.top(above) for term in tables)
    return nearest if tied else above


def tail(question: Question) -> Bound:
    """The least probability whose convolution bound stays short of x."""
    from scipy.optimize import brentq

    risks, sign, edge = question.knowledge, question.sign, edge_of(question)
    terms, cells = risks.turned(sign), _cells(risks)
    tables = windows.Tables(terms)

    def chance(odds: float) -> float:
        return 1 / (1 + math.exp(-odds))

    def excess(odds: float) -> float:
        return math.asinh((tables.best(chance(odds))[0] - edge) / (abs(edge) + risks.size or 1))

    sizes = np.zeros(risks.n + 1)
    if window_total(terms, sizes, 1) > edge:
        # The comonotonic law has a smaller tail, so the search starts there.
        low = high = max(math.log(max(crossing(terms, edge)[0], 1e-300)) - 0.01, _ODDS[0])
        while high < _ODDS[1] and excess(high) > 0:
            low, high = high, min(2 * high - low + 1, _ODDS[1])
        odds = brentq(excess, low, high, xtol=1e-6) if low < high and excess(high) <= 0 else high
        shape, step = tables.best(chance(odds))[1] / chance(odds), 2e-5
        shape = shape if risks.n > 1 else np.array([0.0, 1.0])

        def holds(odds: float) -> bool:
            return window_total(terms, shape * chance(odds), cells // 2) <= edge

        while odds < _ODDS[1] and not holds(odds):
            odds, step = odds + step, 2 * step
            if step > 1 and risks.n > 1:  # the table misled, as it does past SciPy's last quantile
                shape = np.full(risks.n + 1, 1 / (risks.n + 1))
        if shape[0] == 0:  # with no width a trial is cheap
            odds = _least(holds, min(odds, _ODDS[1]), max(step, 2.0**-8), 1e-8)
        elif step > 1:
            odds = _least(holds, min(odds, _ODDS[1]), step, 0.01)
        sizes = shape * chance(odds) if odds < _ODDS[1] else np.ones(risks.n + 1)
    proof, budget = Windows(sizes[0], sizes[1:], cells // 2), min(math.fsum(sizes), 1.0)

    def law() -> Rearranged:
        """Rearrange the share of the bound, and shrink it until every row passes x."""
        low, high, order = 0.0, budget, np.zeros((risks.n, 1), dtype=np.int32)
        if not budget or risks.n == 1:
            return Rearranged(risks, sign, 0.0, order)
        for _ in range(2):
            order = rearranged(tops(terms, min(high, 1 - 1e-12) * np.arange(1, cells + 1) / cells))
            low, high, spots = 0.0, budget, (order + 1) / cells
            for _ in range(20):
                middle = (low + high) / 2
                least = tables.at(spots * middle, tables.kind[:, None]).sum(axis=0).min()
                low, high = (middle, high) if least > edge else (low, middle)
        laws = [Rearranged(risks, sign, 0.0, order[:, :1] * 0)]
        if risks.atomic:
            laws.append(Rearranged(risks, sign, budget, order))
        for spare in (0, 2e-4, 2e-3, 2e-2, 0.2):  # for the error of the table
            laws.append(Rearranged(risks, sign, low * (1 - spare), order))
            if laws[-1].row_sums.min() > edge:
                break
        return max(laws, key=lambda law: sign * law.reach(question))

    share = min(sum(map(Fraction, sizes.tolist()), Fraction(0)), Fraction(1))
    value = share if sign > 0 else 1 - share
    return _with_law(question, Bound(value, False, _METHOD, question, law, lambda: proof))


def _least(holds: Callable[[float], bool], odds: float, step: float, finest: float) -> float:
    """Lower the log-odds by ever smaller steps, for as long as the condition holds."""
    while step > finest:
        if odds - step > _ODDS[0] and holds(odds - step):
            odds -= step
        step /= 2
    return odds


def _with_law(question: Question, answer: Bound) -> Bound:
    """The law is made at once only where it has a chance to close the gap."""
    risks = question.knowledge
    trivial = question.objective.kind == "tail" and answer.value in (0, 1)
    if not (trivial or risks.n == 1 or (risks.step and risks.n <= 50)):
        return answer
    if (law := answer.distribution) is None:
        return answer
    return beside(
        answer, law, law.reach(question), 0.0 if question.objective.kind == "tail" else risks.size
    )
