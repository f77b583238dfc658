"""A question about a model, answered as if only some scenarios could occur.

The question is held as a solution, of which only the kind, the target, the radius and the ball
matter. With fewer scenarios there is less to fear, so the optimum is a floor under the true one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from tightness.satisficing.analysis.scenarios import Scenarios, Search, WorstLaw
from tightness.satisficing.reformulations import methods
from tightness.satisficing.reformulations.programs import Programs, SatisficingProgram
from tightness.satisficing.results import SatisficingSolution, Solution
from tightness.satisficing.sets.uncertainty import Counterpart


def searches(programs: Programs, question: Solution) -> list[Search]:
    """For each function, the search that answers the question. A target counts as 0."""
    tasks = programs.tasks()
    radii = np.resize(question.radius or 0.0, len(tasks)).tolist()
    if isinstance(question, SatisficingSolution):
        return [Search(task, r, level=0.0) for task, r in zip(tasks, radii, strict=True)]
    return [
        Search(task, budget=r)
        if r == np.inf or (r and question.ball != "plain")
        else Search(replace(task, radius=r))
        for task, r in zip(tasks, radii, strict=True)
    ]


def within(search: Search, room: float) -> Search:
    """The search, when the decision's own cost leaves this much of the target for the recourse."""
    aimed = search.level is not None and search.task.name == "recourse"
    return replace(search, level=room) if aimed else search


class Relaxation:
    """The master problem. It has a pool of scenarios, and a price k, for each function.

    A function in ``stated``, by its position, has that bound instead of a pool.
    """

    def __init__(self, programs: Programs, hunts: list[Search]) -> None:
        self.programs, self.searches = programs, hunts
        self.pools = [Scenarios.of_samples(search.task.known) for search in hunts]
        self.k = [cp.Variable(nonneg=True) for _ in hunts]
        self.stated: dict[int, Counterpart] = {}

    def state(self, j: int, method: str) -> None:
        """Bound one function by a reformulation."""
        search = self.searches[j]
        if method == "nominal":
            self.stated[j] = methods.at_samples(search.task.g, search.task.known)
        else:
            self.stated[j] = search.task.bound(method, self._price(j))

    def add(self, j: int, found: WorstLaw, count: int) -> None:
        """Add a worst law's points to a pool, and for each sample the ``count`` next worst."""
        rows = np.r_[found.rows, found.pool.best(found.price, count)]
        self.pools[j] = (self.pools[j] + found.pool[rows]).distinct()

    def robust(self) -> cp.Problem:
        """The least cost."""
        total, constraints = self.programs.assemble(self._bounds())
        return cp.Problem(cp.Minimize(total), constraints)

    def satisficing(self, level: float) -> SatisficingProgram:
        """The least fragility with which the cost stays within the level, and its tie-break."""
        program = self.programs.of_bounds(self._bounds(), self.k, [])
        program.level.value = level
        return program

    def _price(self, j: int) -> Any:
        return self.k[j] if self.searches[j].budget < np.inf else cp.Constant(0.0)

    def _bounds(self) -> list[Counterpart]:
        parts = []
        for j, (search, pool) in enumerate(zip(self.searches, self.pools, strict=True)):
            part = self.stated.get(j) or pool.bound(search.task, self._price(j))
            parts.append(part.charged(search.budget, self.k[j]))
        return parts
