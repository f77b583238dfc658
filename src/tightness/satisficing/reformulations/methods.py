"""Which reformulation serves which function, support and penalty."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tightness.satisficing import clock
from tightness.satisficing._inputs import Array
from tightness.satisficing._matrices import combined, outer
from tightness.satisficing.conic import families
from tightness.satisficing.conic.functions import ConicFunction
from tightness.satisficing.reformulations import enumeration
from tightness.satisficing.reformulations.decision_rules import (
    affine_dual,
    leaves_no_multipliers,
    primal_affine,
    primal_nonaffine,
)
from tightness.satisficing.reformulations.semidefinite import semidefinite
from tightness.satisficing.sets.penalties import Norm
from tightness.satisficing.sets.polyhedra import MOST, TooManyError
from tightness.satisficing.sets.uncertainty import Counterpart, Uncertainty

#: By default, dual vertices are listed while their number, times that of the samples and of the
#: entries of z, is at most this.
AFFORDABLE = 40_000
#: Where the only other choice is a primal rule, and there is no time limit, that number may be
#: this large: for a model of conic functions, and for one stated as a cvxpy problem.
FULL_EFFORT, STATED_EFFORT = 3_000_000, 120_000
#: Where the affine dual rule applies, by default no more vertices than this are listed.
FEW = 128

_NEEDS: dict[str, Callable[[ConicFunction, Uncertainty], bool]] = {
    "polyhedral": lambda g, known: known.polyhedral,
    "linear": lambda g, known: g._linear and not known.divergence,
    "reweighted": lambda g, known: bool(known.divergence),
    "quadratic": lambda g, known: bool(g._quadratic) and known.penalty.is_squared_norm,
}
_WORDS = {
    "polyhedral": "a polyhedral support and a polyhedral penalty",
    "linear": "only Nonnegative and Zero cones",
    "reweighted": "the penalty KL()",
    "quadratic": "a function made by quadratic() and the penalty SquaredNorm()",
}


def reweighting(g: families.Function, known: Uncertainty, k: Any, radius: None) -> Counterpart:
    """The largest mean of g over the reweightings of the samples, less k times the divergence."""
    assert known.divergence is not None
    values, constraints = families.epigraph(g, known.samples, known.fixed)
    bound, cones = known.divergence._counterpart(values, known.probabilities, k)
    return Counterpart(bound, constraints + cones, exact=True)


METHODS: dict[str, tuple[Callable[..., Counterpart], str]] = {
    "semidefinite": (semidefinite, "quadratic"),
    "affine_dual": (affine_dual, "polyhedral"),
    "dual_enumeration": (enumeration.dual_enumeration, "linear"),
    "enumeration": (enumeration.enumeration, "polyhedral"),
    "primal_nonaffine": (primal_nonaffine, "linear"),
    "primal_affine": (primal_affine, "linear"),
    "reweighting": (reweighting, "reweighted"),
}


@dataclass(frozen=True)
class Task:
    """A function to bound: within ``radius`` of each sample, or if that is None, less k p."""

    name: str
    g: Any  # a ConicFunction, or if the samples have fixed columns, a Family
    known: Uncertainty
    radius: float | None = None
    effort: int = AFFORDABLE

    @property
    def form(self) -> ConicFunction:
        """A conic function by whose form a method can be chosen."""
        return families.typical(self.g)

    def choose(self, method: str) -> str:
        """The method that ``"auto"`` stands for, or the one asked for if it applies."""
        usable = self._usable()
        if not usable:
            raise ValueError(
                f"no method applies to {self.name}, which is {self.form!r}, with support "
                f"{self.known.support!r} and penalty {self.known.penalty!r}; a model needs "
                f"{', or '.join(_WORDS.values())}"
            )
        if method == "auto":
            return self._default(usable)
        if method not in usable and self.known.divergence:
            raise ValueError(
                f"method={method!r} moves the samples, but the penalty {self.known.penalty!r} "
                f"reweights them; {self._choices()}"
            )
        if method not in usable:
            raise ValueError(
                f"method={method!r} needs {_WORDS[METHODS[method][1]]}; {self._choices()}"
            )
        return method

    def bound(self, method: str, k: Any) -> Counterpart:
        """The mean over the samples of the largest g(z) - k p(z - sample)."""
        if self.known.fixed is not None and method != "reweighting":
            return self._in_groups(method, k, self.known.fixed)
        try:
            return METHODS[method][0](self.g, self.known, k, self.radius)
        except TooManyError as error:
            raise ValueError(f"{error}; {self._choices(method)}") from None

    def _in_groups(self, method: str, k: Any, fixed: Array) -> Counterpart:
        """The same, from a bound at one price k for each group of samples with equal labels."""
        known = replace(self.known, fixed=None)
        if method == "dual_enumeration" and self.g.joint and self.g.joint._simplex:
            return _shifted_maximum(self.g, fixed, known, k, self.radius)
        bounds, constraints, exact = [], [], True
        for rows, g in self.g.groups(fixed):
            clock.left()
            task = replace(self, g=g, known=known.on(rows))
            part = task.bound(method if method in task._usable() else task.choose("auto"), k)
            bounds.append(known.probabilities[rows].sum() * (part.bound + g.offset))
            constraints += part.constraints
            exact &= part.exact
        return Counterpart(cp.sum(cp.hstack(bounds)), constraints, exact)

    def is_exact(self, method: str) -> bool:
        """Whether the default's choice of this method is known to lose nothing."""
        if method == "affine_dual":
            return leaves_no_multipliers(self.known, self.radius)
        return "enumeration" in method or method == "nominal"

    def open_methods(self, refused: str | None = None) -> list[str]:
        """Methods that are sure to accept this task."""
        return [key for key in self._usable() if key != refused and self._lists(key, MOST // 5)]

    def _choices(self, refused: str | None = None) -> str:
        return f"for {self.name} choose from {', '.join(map(repr, self.open_methods(refused)))}"

    def _usable(self) -> list[str]:
        return [key for key, (_, need) in METHODS.items() if _NEEDS[need](self.form, self.known)]

    def _default(self, usable: list[str]) -> str:
        """An exact method if it is cheap, and otherwise the best rule."""
        g, known = self.form, self.known
        if known.divergence:
            return "reweighting"
        if g._explicit or usable[0] == "semidefinite":
            return "dual_enumeration" if g._explicit else "semidefinite"
        count = 1 if known.support.is_everything and self.radius is None else len(known.samples)
        most = min(AFFORDABLE // (count * g.dimension), 100 * AFFORDABLE // known.samples.size)
        most = min(most, MOST if len(g.B) <= 24 else 4 * FEW)  # many rows make listing slow
        if not known.polyhedral:
            listed = self._lists("dual_enumeration", most) or self._worth_listing(count)
            return "dual_enumeration" if listed else "primal_nonaffine"
        if g._quadratic:  # the affine dual rule can do almost nothing with such growth
            return "enumeration" if self._lists("enumeration", MOST) else "affine_dual"
        if self.is_exact("affine_dual"):
            return "affine_dual"
        rows, columns = g.B.shape
        bases = math.comb(rows - int(g._equations.sum()), max(rows - columns, 0))
        if g._linear and bases <= FEW**2 and self._lists("dual_enumeration", min(most, FEW)):
            return "dual_enumeration"
        few = min(AFFORDABLE // (10 * len(known.samples) * rows), FEW)
        small = g.dimension <= 4 and len(known.samples) <= FEW and self._lists("enumeration", few)
        return "enumeration" if small else "affine_dual"

    def _worth_listing(self, count: int) -> bool:
        """Whether the dual vertices, each met by ``count`` samples, are within a larger effort."""
        most = min(
            self.effort // (count * self.g.dimension), 100 * self.effort // self.known.samples.size
        )
        if self.effort <= AFFORDABLE or not most:
            return False
        # The listing may hold more vertices on its way than at its end.
        held = MOST if self.effort >= FULL_EFFORT else min(most, 4 * FEW)
        try:
            return len(enumeration.dual_generators(self.form, held)[1]) <= most
        except TooManyError:
            return False

    def _lists(self, method: str, most: int) -> bool:
        """Whether the method has at most so many vertices to list, for each sample."""
        try:
            if method == "enumeration":
                enumeration.primal_generators(self.known, self.radius, most)
            elif method == "dual_enumeration":
                enumeration.dual_generators(self.form, most)
        except TooManyError:
            return False
        return True


def _shifted_maximum(
    family: Any, fixed: Array, known: Uncertainty, k: Any, radius: float | None
) -> Counterpart:
    """Dual enumeration for all the groups at once, where a label only shifts each piece."""
    g = family.at(np.zeros(fixed.shape[1]))
    rho = sparse.csr_array(enumeration.dual_generators(g)[0])
    worst, constraints = enumeration._largest(g, rho, known, k, radius)
    shift, level = (
        combined(rho, family.joint.F[:, g.dimension :]) @ fixed.T,
        cp.Variable(len(fixed)),
    )
    constraints.append(worst + shift <= outer(np.ones(rho.shape[0]), level))
    return Counterpart(known.mean(level) + g.offset, constraints, exact=True)


def at_samples(g: families.Function, known: Uncertainty) -> Counterpart:
    """The mean of g over the samples."""
    values, constraints = families.epigraph(g, known.samples, known.fixed)
    return Counterpart(known.mean(values), constraints, exact=True)


def within_radius(
    task: Task, method: str, radius: float, ball: str
) -> tuple[Task, str, Counterpart]:
    """The worst mean of g in a ball of this kind, with the task that gave it and its method."""
    if radius == 0:
        return task, "nominal", at_samples(task.g, task.known)
    rule = method in task._usable() and "enumeration" not in method  # whose value may depend on p
    if radius == np.inf and not rule and not {"semidefinite", "reweighting"} & {*task._usable()}:
        task, method = _over_the_support(task, method)
    if radius < np.inf and ball == "plain":
        task = replace(task, radius=radius)
    method = task.choose(method)
    if radius == np.inf or ball == "plain":
        return task, method, task.bound(method, cp.Constant(0.0))
    price = cp.Variable(nonneg=True)
    return task, method, task.bound(method, price).charged(radius, price)


def _over_the_support(task: Task, method: str) -> tuple[Task, str]:
    """The task for the whole support, where neither the samples nor the penalty matter.

    The 1-norm opens most methods. But the model's own penalty may have fewer vertices, or be the
    one for which the default lists more.
    """
    own = replace(task, known=task.known.anywhere())
    plain = replace(own, known=replace(own.known, penalty=Norm(1)))
    chosen = plain.choose(method)
    if method == "auto" and "enumeration" not in chosen and own._usable():
        exact = plain.known.support.is_everything and chosen == "affine_dual"
        if not exact and "enumeration" in (better := own.choose(method)):
            return own, better
    return plain, chosen
