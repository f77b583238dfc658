"""The method ``"scenarios"``: column-and-constraint generation, after Zeng and Zhao.

Solve the model over a few scenarios, add those at which the decision does worst, and repeat. Each
round gives a floor under the optimum, and a proved promise for its own decision. The two meet after
finitely many rounds, since the worst scenarios are vertices.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from tightness.satisficing._inputs import Array
from tightness.satisficing.analysis import adversary, relaxation
from tightness.satisficing.analysis.diagnosis import AtOptimumError, diagnose
from tightness.satisficing.analysis.reweighting import Reweighting, Tangents
from tightness.satisficing.reformulations.programs import Programs
from tightness.satisficing.results import SatisficingSolution, Solution
from tightness.satisficing.solving.checked import InaccurateError, InfeasibleError, UnboundedError
from tightness.satisficing.solving.sizes import TooLargeError

METHOD = "scenarios"
#: The most rounds under a divergence. Each round quarters the gap, or about that.
TILTING_ROUNDS = 80

_CLOSE = 1e-7  # the relative gap at which a bracket counts as closed
_ADDED = 3  # the scenarios last met on the way to a worst law, which are added with it
_DEPTHS = 10.0 ** np.arange(0, 13, 2)  # floors for a cost that the scenarios so far do not bound


class Generation:
    """One run. ``best`` is the best decision with a proved promise, and ``floor`` is below all."""

    def __init__(
        self, master: relaxation.Relaxation, question: Solution, rounds: int, nodes: float = np.inf
    ) -> None:
        self.master, self.question, self.programs = master, question, master.programs
        self.statement, self.sign = master.programs.statement, _sign(question, master.programs)
        self.rounds, self.allowance = rounds, adversary.Allowance(nodes)  # the work that is left
        self.best: Any = None
        self.floor, self._depths = -np.inf, iter(_DEPTHS)

    def finished(self) -> bool:
        """Work until ``best`` is optimal or the time is up, or else say that it must be left."""
        try:
            if isinstance(self.question, SatisficingSolution):
                self._satisfice(self.question.target)
            else:
                self._robust()
        except TimeoutError:
            if self.best is None:
                raise
        except (_UnsettledError, InaccurateError, UnboundedError, TooLargeError):
            return False
        self.best = self.with_floor(self.best)
        return True

    def keep_if_better(self, found: Solution) -> None:
        """Make this solution the best, unless it promises less."""
        if self.best is None or self.sign * found.value <= self.sign * self.best.value:
            self.best = found

    def with_floor(self, found: Solution) -> Solution:
        """The solution, with the floor that this run has proved under it."""
        if self.statement.ruled:  # the floor is only under what such rules can do
            return found
        return found if found.exact else bracketed(found, self.floor, self.programs)

    def _robust(self) -> None:
        try:
            self._settle(self.master.robust)
        except InfeasibleError as failure:
            goal, exact = f"is safe at radius {self.question.radius}", not self.statement.ruled
            raise diagnose(self.programs, failure, goal, [], exact) from None

    def _satisfice(self, target: float) -> None:
        sign, programs = self.statement.sign, self.programs
        try:
            return self._meet(sign * target)
        except InfeasibleError as failure:
            if self.question.radius is not None:
                raise  # the model compares the target with the robust optimum
            goal = f"meets the target {target:.10g} with a finite fragility"
            error = diagnose(programs, failure, goal, [], not self.statement.ruled, target)
        for level in programs.nudged(sign * target) if isinstance(error, AtOptimumError) else ():
            self.question = replace(self.question, target=sign * level)  # type: ignore[call-arg]
            with contextlib.suppress(InfeasibleError):
                return self._meet(level)
        raise error

    def _meet(self, level: float) -> None:
        """Find the least fragility, and then lower the cost if the target does not bind."""
        built = []

        def least() -> cp.Problem:
            built.append(self.master.satisficing(level))
            return built[-1].least

        def cheapest() -> cp.Problem:
            program = self.master.satisficing(level)
            program.cap.value = cap
            return program.cheapest

        unit, weights = self._settle(least, level), self.statement.weights
        for cap in built[-1].caps(self.best.value, unit):
            with contextlib.suppress(
                _UnsettledError, InfeasibleError, UnboundedError, InaccurateError
            ):
                while True:
                    cost, _, bounded = self._solved(cheapest())
                    if cost > level + 1e-9 * abs(level):
                        raise _UnsettledError
                    if self._kept(cost, cost, judge=False) and bounded:
                        each = np.where((weights > 0) & (cap == 0), 0, self._prices())
                        self.best = self._solution(each, exact=not self.statement.ruled)
                        return

    def _settle(self, build: Callable[[], cp.Problem], level: float | None = None) -> float:
        """Add scenarios until the bracket closes. Return the size of a typical optimum."""
        while True:
            value, unit, bounded = self._solved(build())
            self.floor = max(self.floor, value if bounded else -np.inf)
            kept = self._kept(value, level, judge=True) and bounded
            if kept or self._closed():
                self.best = replace(self.best, exact=not self.statement.ruled)
                return unit

    def _closed(self) -> bool:
        value = self.sign * self.best.value if self.best else np.inf
        return bool(value < np.inf and value - self.floor <= _CLOSE * abs(value))

    def _solved(self, problem: cp.Problem) -> tuple[float, float, bool]:
        """One round's optimum and unit, and whether it has one: if not, a low point is taken."""
        self.rounds -= 1
        if self.rounds < 0:
            raise _UnsettledError
        try:
            return *self.programs.solve(problem), True
        except UnboundedError:
            if (depth := next(self._depths, None)) is None:
                raise
        cost = problem.objective.expr
        lowest = cp.Problem(cp.Minimize(cp.maximum(cost, -depth)), problem.constraints)
        return *self.programs.solve(lowest), False

    def _kept(self, value: float, level: float | None, judge: bool) -> bool:
        """Whether the master's decision keeps its promise. If not, add the scenarios that show it.

        With ``judge``, the decision becomes the best if what can be proved of it is better.
        """
        master, cost, satisficing = self.master, float(self.statement.cost.value), level is not None
        claimed = self._claimed(value, satisficing)
        hunts = {
            j: relaxation.within(search, (level or 0) - cost)
            for j, search in enumerate(master.searches)
            if j not in master.stated
        }
        foes = {j: adversary.Adversary(hunts[j].task, self.allowance) for j in hunts}
        proved = claimed.copy()

        def offer() -> None:
            if judge:
                self._offer(proved, value, satisficing)

        pools = {j: hunts[j].valued(master.pools[j]) for j in hunts}
        for j, search in hunts.items():  # a first promise, in case the time runs out
            proved[j] = search.ceiling_by_slopes(pools[j], foes[j])
        offer()
        for j, search in hunts.items():
            enough = max(claimed[j], search.law(pools[j]).score)
            found, before = search.prove(pools[j], foes[j], enough), len(master.pools[j].z)
            ceiling = found.ceiling
            if found.settled and len(found.pool.z) == before:  # the master knew it all
                ceiling = min(ceiling, claimed[j])
            proved[j] = min(proved[j], ceiling)
            if proved[j] > claimed[j]:
                master.add(j, found, 1)
                master.pools[j] = (master.pools[j] + found.pool[before:][-_ADDED:]).distinct()
                if len(master.pools[j].z) == before:
                    raise _UnsettledError
        offer()
        return bool((proved <= claimed).all())

    def _claimed(self, value: float, satisficing: bool) -> Array:
        """What the master promises of each function: its fragility, or its worst mean."""
        if satisficing:
            return self._prices()
        room = value - float(self.statement.cost.value)
        return np.array([room if name == "recourse" else 0.0 for name in self.statement.functions])

    def _offer(self, proved: Array, value: float, satisficing: bool) -> None:
        """Make the decision the best, if what is proved of each function shows it to be."""
        names = list(self.statement.functions)
        if not np.isfinite(proved).all():
            return
        if satisficing:
            found = self._solution(proved)
        elif all(proved[j] <= 0 for j, name in enumerate(names) if name != "recourse"):
            cost = float(self.statement.cost.value)
            found = self._solution(cost + proved[0] if "recourse" in names else value)
        else:
            return
        self.keep_if_better(found)

    def _prices(self) -> Array:
        return np.array([float(k.value or 0) for k in self.master.k]).clip(0) + 0.0

    def _solution(self, found: Any, exact: bool = False) -> Solution:
        """The decision that the variables hold, with this cost or these fragilities."""
        decisions = {**self.question._decisions, **self.statement.decisions()}
        blank = replace(self.question, exact=exact, method=METHOD, _decisions=decisions)
        if isinstance(blank, SatisficingSolution):
            value = float(self.statement.weights @ found)
            return replace(blank, value=value, fragilities=tuple(found.tolist()))
        return replace(blank, value=float(self.sign * found) + 0.0)


class Tilting(Generation):
    """The same loop under a divergence. What it adds are the worst reweightings, as tangents."""

    def __init__(self, programs: Programs, question: Solution) -> None:
        master = relaxation.Relaxation(programs, relaxation.searches(programs, question))
        super().__init__(master, question, TILTING_ROUNDS)
        self.tangents = {}
        for j, search in enumerate(master.searches):
            if search.level is None and search.budget == np.inf:  # a radius of 0 or of infinity
                master.state(j, "nominal" if search.task.radius == 0 else "reweighting")
            else:
                self.tangents[j] = Tangents(search.task)
                master.stated[j] = self.tangents[j].bound(master.k[j])

    def _kept(self, value: float, level: float | None, judge: bool) -> bool:
        claimed, prices = self._claimed(value, level is not None), self._prices()
        proved, room = claimed.copy(), (level or 0) - float(self.statement.cost.value)
        for j, tangents in self.tangents.items():
            search = relaxation.within(self.master.searches[j], room)
            worst = Reweighting(search.task, search.budget, search.level)
            proved[j], price = worst.promise(claimed[j])
            if proved[j] > claimed[j]:
                tangents.add([prices[j], price])
                self.master.stated[j] = tangents.bound(self.master.k[j])
        if judge:
            self._offer(proved, value, level is not None)
        return bool((proved <= claimed).all())


class _UnsettledError(Exception):
    """The work allowed is spent, or no scenario is found and yet nothing is proved."""


def _sign(question: Solution, programs: Programs) -> int:
    """1 if the value is minimised, and otherwise -1."""
    return 1 if isinstance(question, SatisficingSolution) else programs.statement.sign


def bracketed(found: Solution, floor: float, programs: Programs) -> Solution:
    """The safe solution, with a floor under its cost or fragility. If they meet, it is exact."""
    sign = _sign(found, programs)
    floor = max(floor, 0.0) if isinstance(found, SatisficingSolution) else floor
    exact = sign * found.value - floor <= _CLOSE * abs(found.value)
    return replace(found, exact=bool(exact), _beyond=sign * floor + 0.0)
