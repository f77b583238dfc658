"""The cvxpy programs that answer the questions about one statement."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from tightness.satisficing._inputs import Array
from tightness.satisficing.reading.statement import Statement, present_values
from tightness.satisficing.reformulations import methods
from tightness.satisficing.sets.uncertainty import Counterpart
from tightness.satisficing.solving.checked import (
    InaccurateError,
    InfeasibleError,
    UnboundedError,
    objective_unit,
    solve_in_units,
)
from tightness.satisficing.solving.domain import enter_domain

#: How far a target at the nominal optimum may be raised, as fractions of its size.
_NUDGES = (1e-7, 1e-6, 1e-5, 1e-4)

Radii = tuple[float, ...]  # one for each function


@dataclass(frozen=True)
class SatisficingProgram:
    """The least fragility within the target ``level``, and the least cost within ``cap`` on it."""

    least: cp.Problem
    level: cp.Parameter
    cheapest: cp.Problem
    cap: cp.Parameter
    k: list[cp.Variable]
    used: list[tuple[methods.Task, str]]
    exact: bool

    def fragilities(self) -> Array:
        """The value of each k."""
        return np.array([float(k.value) for k in self.k]).clip(0) + 0.0

    def caps(self, fragility: float, unit: float) -> list[float]:
        """The fragilities under which to lower the cost, if the target does not bind.

        It does not if the least fragility is 0, or if its multiplier is. A wrong guess at either
        costs a solve and changes nothing.
        """
        if not self.cheapest.objective.variables():
            return []
        caps = [0.0] if fragility <= 1e-6 * unit else []
        if self.least.constraints[-1].dual_value * (abs(self.level.value) or 1) < 1e-6 * fragility:
            caps.append(fragility)
        return caps


class Programs:
    """Builds and solves the programs of a statement, and keeps those that may serve again."""

    def __init__(self, statement: Statement, solver: str | None) -> None:
        self.statement, self.solver = statement, solver
        self._satisficing: dict[tuple[str, int, Radii], SatisficingProgram] = {}
        self._compiled_at = present_values(statement.hidden)

    def stale(self) -> bool:
        """Whether a parameter that cvxpy may have compiled in has changed."""
        return present_values(self.statement.hidden) != self._compiled_at

    def tasks(self, effort: int = methods.AFFORDABLE) -> list[methods.Task]:
        """The task of bounding each function."""
        functions, known = self.statement.functions, self.statement.known
        return [methods.Task(name, g, known, None, effort) for name, g in functions.items()]

    def assemble(self, parts: Sequence[Counterpart]) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The total cost and all the constraints, given a bound on each function."""
        total, constraints = self.statement.cost, list(self.statement.constraints)
        for (name, g), part in zip(self.statement.functions.items(), parts, strict=True):
            constraints += part.constraints
            if name == "recourse":
                total = total + part.bound + g.offset
            else:
                constraints.append(part.bound + g.offset <= 0)
        return total, constraints

    def exact(self, parts: Sequence[Counterpart]) -> bool:
        """Whether the program of these bounds has the model's own optimum."""
        return all(part.exact for part in parts) and not self.statement.ruled

    def solve(self, problem: cp.Problem) -> tuple[float, float]:
        """The checked optimum, and the size beside which it would count as near zero."""
        found = solve_in_units(problem, self.solver)
        enter_domain(self.statement.cost)
        return found

    def unbounded(self, kind: str) -> UnboundedError:
        """The error for a nominal or robust model without an optimum."""
        why = "the cost has no floor" if self.statement.sign > 0 else "the profit has no ceiling"
        return UnboundedError(f"the {kind} model is unbounded: {why}")

    @cached_property
    def _nominal(self) -> cp.Problem:
        functions, known = self.statement.functions, self.statement.known
        total, constraints = self.assemble(
            [methods.at_samples(g, known) for g in functions.values()]
        )
        return cp.Problem(cp.Minimize(total), constraints)

    def nominal_value(self) -> float:
        """Solve the nominal model, and return its cost or profit."""
        try:
            return self.statement.sign * self.solve(self._nominal)[0] + 0.0
        except InfeasibleError:
            raise InfeasibleError(
                "the nominal model is infeasible: no decision meets the constraints even when z "
                "is at its nominal value"
            ) from None
        except UnboundedError:
            raise self.unbounded("nominal") from None

    def typical_cost(self) -> float:
        """A power of ten, at most 1, of the size that the data suggest for the cost."""
        return objective_unit(self._nominal)

    def satisficing(self, method: str, effort: int, radii: Radii) -> SatisficingProgram:
        """The program for every target, which is built once.

        Within its radius r a function may not pass its limit at all. That adds k r to its bound.
        """
        key = method, effort, radii
        if key not in self._satisficing:
            self._satisficing[key] = self._built(*key)
        return self._satisficing[key]

    def _built(self, method: str, effort: int, radii: Radii) -> SatisficingProgram:
        k = [cp.Variable(nonneg=True) for _ in self.statement.functions]
        used = [(task, task.choose(method)) for task in self.tasks(effort)]
        parts = [
            task.bound(chosen, price).charged(radius, price)
            for (task, chosen), price, radius in zip(used, k, radii, strict=True)
        ]
        return self.of_bounds(parts, k, used)

    def of_bounds(
        self,
        parts: Sequence[Counterpart],
        k: list[cp.Variable],
        used: list[tuple[methods.Task, str]],
    ) -> SatisficingProgram:
        """The satisficing program, given a bound on each function at its price k."""
        level, cap = cp.Parameter(), cp.Parameter()
        total, constraints = self.assemble(parts)
        fragility = self.statement.weights @ cp.hstack(k) if k else cp.Constant(0.0)
        least = cp.Problem(cp.Minimize(fragility), [*constraints, total <= level])
        cheapest = cp.Problem(cp.Minimize(total), [*constraints, fragility <= cap])
        return SatisficingProgram(least, level, cheapest, cap, k, used, self.exact(parts))

    @cached_property
    def _at_the_worst_sample(self) -> cp.Problem:
        parts = [task.bound("reweighting", cp.Constant(0.0)) for task in self.tasks()]
        total, constraints = self.assemble(parts)
        return cp.Problem(cp.Minimize(total), constraints)

    def meets_everywhere(self, level: float) -> bool:
        """Whether some decision keeps within the level at every sample. The variables then hold it.

        Under a divergence that is the fragility 0, which lies on the edge of an exponential cone.
        """
        try:
            least, _ = self.solve(self._at_the_worst_sample)
        except (InfeasibleError, UnboundedError, InaccurateError):
            return False
        return least <= level + 1e-9 * abs(level)

    def break_tie(self, program: SatisficingProgram, target: float, unit: float) -> Array:
        """Lower the cost if the target does not bind, and return each k of the decision left."""
        each, weights = program.fragilities(), self.statement.weights
        first = self.statement.decisions()
        for cap in program.caps(float(weights @ each), unit):
            program.cap.value = cap
            with contextlib.suppress(InfeasibleError, UnboundedError, InaccurateError):
                if self.solve(program.cheapest)[0] <= target + 1e-9 * abs(target):
                    return np.where((weights > 0) & (cap == 0), 0, program.fragilities())
            self.statement.restore(first)
        return each

    def nudged(self, level: float) -> list[float]:
        """Levels just above the nominal optimum, unless k would only show how far above."""
        if self.statement.known.penalty.flat_at_zero:
            return []
        return [level + nudge * max(abs(level), self.typical_cost()) for nudge in _NUDGES]

    def nudge(self, program: SatisficingProgram) -> bool:
        """Solve at the first such level that has a checked answer, if there is one."""
        for level in self.nudged(float(program.level.value)):
            program.level.value = level
            with contextlib.suppress(InfeasibleError, InaccurateError):
                self.solve(program.least)
                return True
        return False
