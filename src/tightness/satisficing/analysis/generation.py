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

from tightness.satisficing import clock
from tightness.satisficing._inputs import Array
from tightness.satisficing.analysis import adversary, relaxation, worst_cases
from tightness.satisficing.analysis.diagnosis import AtOptimumError, diagnose
from tightness.satisficing.analysis.reweighting import Reweighting, Tangents
from tightness.satisficing.reading.cvxpy_problem import ProblemReader
from tightness.satisficing.reformulations.programs import Programs
from tightness.satisficing.results import SatisficingSolution, Solution
from tightness.satisficing.solving.checked import InaccurateError, InfeasibleError, UnboundedError
from tightness.satisficing.solving.sizes import TooLargeError

METHOD = "scenarios"
#: By default scenarios are tried with at most so many samples, and entries of z in them all.
SAMPLES, ENTRIES = 10, 100
#: They are then given so many rounds, and nodes of branch and bound, before a rule is tried too.
ROUNDS, NODES = 40, 20_000
#: Without integers the rule is one linear program. Scenarios then get this share of the nodes, and
#: are not tried in a plain ball, where the worst of them is as hard to find as a knapsack.
SHARE = 0.15
#: With integers and a time limit, scenarios have this share of the time before the rule is tried.
FIRST_SHARE = 0.25
#: The most rounds when the method is asked for by name.
MOST_ROUNDS = 1_000
#: The most rounds under a divergence. Each round quarters the gap, or about that.
TILTING_ROUNDS = 80

_CLOSE = 1e-7  # the relative gap at which a bracket counts as closed
_ADDED = 3  # the scenarios last met on the way to a worst law, which are added with it
_DEPTHS = 10.0 ** np.arange(0, 13, 2)  # floors for a cost that the scenarios so far do not bound


def answer(
    programs: Programs,
    question: Solution,
    method: str,
    reader: ProblemReader | None,
    reformulated: Callable[[str], Solution],
) -> Any:
    """The solution by any method. The variables are left holding it.

    ``question`` is a solution that lacks only its values, and ``reformulated`` answers it by a
    method that needs only one program.
    """
    if method not in ("auto", METHOD):
        return reformulated(method)
    statement, named = programs.statement, method == METHOD
    if statement.known.divergence:
        return _under_a_divergence(programs, question, named, reformulated)
    run = Generation.of(programs, question, named)
    if run is None:
        best = reformulated("auto")
    elif named or clock.stated() == np.inf:
        best = run.best if run.finished() else run.or_else(reformulated)
    else:
        best = run.beside(reformulated)
    if named and not best.exact and (run is None or statement.ruled):
        statement.restore(best._decisions)
        with contextlib.suppress(TimeoutError, InaccurateError):
            best = _bracketed(best, worst_cases.floor(programs, best, reader), programs)
    statement.restore(best._decisions)
    return best


def _under_a_divergence(
    programs: Programs, question: Solution, named: bool, reformulated: Callable[[str], Solution]
) -> Solution:
    """By exponential cones if they can be solved and checked, and otherwise by their tangents."""
    if not named and (programs.solver or not _has_integers(programs)):
        with contextlib.suppress(InaccurateError):
            return reformulated("auto")
    run = Tilting.of(programs, question, named)
    if not run.finished() and run.best is None:
        raise InaccurateError("no checked decision was found, by exponential cones or by tangents")
    programs.statement.restore(run.best._decisions)
    return run._with_floor(run.best)


class Generation:
    """One run. ``best`` is the best decision with a proved promise, and ``floor`` is below all."""

    def __init__(self, master: relaxation.Relaxation, question: Solution, named: bool) -> None:
        self.master, self.question, self.programs = master, question, master.programs
        self.statement, self.named = master.programs.statement, named
        self.rounds = MOST_ROUNDS if named else ROUNDS
        nodes = NODES if _has_integers(self.programs) else SHARE * NODES
        self.allowance = adversary.Allowance(np.inf if named else nodes)
        self.sign = _sign(question, self.programs)
        self.best: Any = None
        self.floor, self._depths = -np.inf, iter(_DEPTHS)

    @classmethod
    def of(cls, programs: Programs, question: Solution, named: bool) -> Generation | None:
        """The run, if it would be exact and, for the default, is needed and likely to be cheap."""
        hunts = [one.plainest() for one in relaxation.searches(programs, question)]
        able = [
            adversary.applies(one.task) and one.task.radius != 0 and not one.task.g._explicit
            for one in hunts
        ]
        if not named and not _has_integers(programs):
            able = [can and one.task.radius is None for one, can in zip(hunts, able, strict=True)]
        samples = [one.task.known.samples for one, can in zip(hunts, able, strict=True) if can]
        small = all(len(z) <= SAMPLES and z.size <= ENTRIES for z in samples)
        if not named and not (samples and small):
            return None
        chosen = {}
        for j, one in enumerate(hunts):
            if not (named and able[j]):
                method = "nominal" if one.task.radius == 0 else one.task.choose("auto")
                if one.task.is_exact(method):
                    chosen[j] = method
                elif not able[j]:
                    return None
        if not named and len(chosen) == len(hunts):
            return None
        master = relaxation.Relaxation(programs, hunts)
        for j, method in chosen.items():
            master.state(j, method)
        return cls(master, question, named)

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
        self.best = self._with_floor(self.best)
        return True

    def or_else(self, reformulated: Callable[[str], Solution]) -> Solution:
        """The better of the best decision so far and that of the default reformulation."""
        try:
            other = reformulated("auto")
        except (InfeasibleError, InaccurateError, TooLargeError, TimeoutError):
            if self.best is None:
                raise
        else:
            if self.best is None or self.sign * other.value <= self.sign * self.best.value:
                self.best = other
        return self._with_floor(self.best)

    def beside(self, reformulated: Callable[[str], Solution]) -> Solution:
        """Under a time limit: scenarios, but not at the expense of the default reformulation.

        Without integers that is one linear program, and goes first. With them it may never end,
        so scenarios go first, for a share of the time.
        """
        if _has_integers(self.programs):
            with contextlib.suppress(TimeoutError), clock.limit(clock.left() * FIRST_SHARE):
                self.finished()
            return self.best if self.best and self.best.exact else self.or_else(reformulated)
        failure = None
        try:
            self.best = reformulated("auto")
        except (InfeasibleError, InaccurateError, TooLargeError, TimeoutError) as error:
            failure = error
        if not self.finished() and self.best is None and failure:
            raise failure
        return self._with_floor(self.best)

    def _with_floor(self, found: Solution) -> Solution:
        if self.statement.ruled:  # the floor is only under what such rules can do
            return found
        return found if found.exact else _bracketed(found, self.floor, self.programs)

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
        if self.best is None or self.sign * found.value <= self.sign * self.best.value:
            self.best = found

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

    def __init__(self, master: relaxation.Relaxation, question: Solution, named: bool) -> None:
        super().__init__(master, question, named)
        self.rounds, self.tangents = TILTING_ROUNDS, {}
        for j, search in enumerate(master.searches):
            if search.level is None and search.budget == np.inf:  # a radius of 0 or of infinity
                master.state(j, "nominal" if search.task.radius == 0 else "reweighting")
            else:
                self.tangents[j] = Tangents(search.task)
                master.stated[j] = self.tangents[j].bound(master.k[j])

    @classmethod
    def of(cls, programs: Programs, question: Solution, named: bool) -> Tilting:
        hunts = relaxation.searches(programs, question)
        return cls(relaxation.Relaxation(programs, hunts), question, named)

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


def _has_integers(programs: Programs) -> bool:
    variables = programs.statement.variables
    return any(x.attributes["boolean"] or x.attributes["integer"] for x in variables)


def _sign(question: Solution, programs: Programs) -> int:
    """1 if the value is minimised, and otherwise -1."""
    return 1 if isinstance(question, SatisficingSolution) else programs.statement.sign


def _bracketed(found: Solution, floor: float, programs: Programs) -> Solution:
    """The safe solution, with a floor under its cost or fragility. If they meet, it is exact."""
    sign = _sign(found, programs)
    floor = max(floor, 0.0) if isinstance(found, SatisficingSolution) else floor
    exact = sign * found.value - floor <= _CLOSE * abs(found.value)
    return replace(found, exact=bool(exact), _beyond=sign * floor + 0.0)
