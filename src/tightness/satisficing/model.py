"""One statement of a model, and its nominal, robust and satisficing solutions."""

from __future__ import annotations

import contextlib
import copy
import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar

import cvxpy as cp
import numpy as np

from tightness._inputs import option
from tightness._labels import Axis
from tightness.satisficing import _threads, clock
from tightness.satisficing._inputs import Array, floats, number, points
from tightness.satisficing.analysis import choice, generation, worst_cases
from tightness.satisficing.analysis.diagnosis import AtOptimumError, diagnose, short_of_robust
from tightness.satisficing.conic import families
from tightness.satisficing.conic.functions import ConicFunction
from tightness.satisficing.reading import arguments, hidden_parameters
from tightness.satisficing.reading.cvxpy_problem import ProblemReader
from tightness.satisficing.reading.statement import Statement, present_values
from tightness.satisficing.reading.uncertain_arrays import Uncertain
from tightness.satisficing.reformulations import methods
from tightness.satisficing.reformulations.programs import Programs, Radii, SatisficingProgram
from tightness.satisficing.results import Outcomes, SatisficingSolution, Solution, Sweep, WorstCase
from tightness.satisficing.sets.penalties import Penalty
from tightness.satisficing.sets.supports import Support
from tightness.satisficing.sets.uncertainty import Uncertainty
from tightness.satisficing.solving import adapter
from tightness.satisficing.solving.checked import (
    InaccurateError,
    InfeasibleError,
    UnboundedError,
)
from tightness.satisficing.solving.sizes import TooLargeError

_Answer = TypeVar("_Answer")
_Found = TypeVar("_Found", bound=Solution)
_METHODS = ["auto", *methods.METHODS, generation.METHOD]


class Model(adapter.Portable):
    r"""Minimise cost(x) + g(x, z) with each :math:`g_i(x, z) \le 0`, where z is uncertain.

    Each way of solving it sets ``x.value``, as cvxpy does. See :ref:`ch-targets`.

    Parameters
    ----------
    cost
        A convex cvxpy expression; by default 0.
    recourse
        The conic function g, which is added to the cost.
    uncertain
        The conic functions :math:`g_i`, in a list or a mapping.
    weights
        The weight of each :math:`g_i`'s fragility, by default 1. The recourse has weight 1.
        With a weight of 0, the k reported is valid but need not be the least.
    constraints
        cvxpy constraints on the decision.
    support
        Where z can lie: a :class:`Box`, :class:`Polytope` or :class:`Ellipsoid`, any other
        :class:`Support`, or by default anywhere. A list of convex cvxpy constraints on an
        :class:`Uncertain`, which then stands for z, states any other set.
    penalty
        A :class:`Penalty`, the distance p of z from a nominal point; by default ``Norm(1)``.
        Under :class:`KL` the samples are reweighted, and not moved.
    samples
        The nominal point, by default 0, or a row for each observation. With several rows,
        every function and the penalty are averaged over them.
    solver
        The name of a cvxpy solver, to try before HiGHS and Clarabel. Its answers are checked too.
    probabilities
        A probability for each sample; by default they are equal.

    Notes
    -----
    Series, frames and mappings are aligned by label, and labels that differ are refused. Plain
    arrays and cvxpy expressions go by position, in the order of the first of these that labels
    the entries of z: the functions, the samples, the support and the penalty.

    ``method="auto"`` takes an exact method if that is cheap: ``"dual_enumeration"`` for a maximum
    of biaffine functions or a linear recourse with few dual vertices, ``"semidefinite"`` for
    :func:`quadratic` under a squared penalty, and ``"enumeration"`` if support and penalty have
    few vertices. Otherwise it takes the rule ``"affine_dual"`` if support and penalty are
    polyhedral, and ``"primal_nonaffine"`` if not. ``"primal_affine"`` is there for comparison.
    The enumerations refuse a polyhedron of more than 5,000 vertices. With an ellipsoid or a
    Euclidean penalty the rule can be far from the optimum, so without a ``time_limit`` the default
    enumerates even where that takes minutes. :ref:`ref-performance` has the sizes.

    ``"scenarios"`` adds worst scenarios until none is missing. It is exact for a linear recourse in
    a :class:`Box` under the 1-norm, with integers in the decision or without. There the default
    tries it before the rule, if there are at most 10 samples and 100 entries of z in them all,
    and keeps the better answer if a counted amount of work does not settle it. For other models
    ``"scenarios"`` gives the default's decision, and a ``bracket`` on the optimum. When its time is
    up it returns its best safe decision, if it has one, and the bracket so far.

    Each way of solving takes a ``time_limit`` in seconds, and raises ``TimeoutError`` if it has no
    checked answer by then. HiGHS, Clarabel, SCS, OSQP and SCIP are stopped at the limit. Other
    solvers, and cvxpy's compiler, finish their step first, so a program that is far too large for
    the limit is refused before it is compiled.

    Threads that share a model, or its variables, take turns: read ``solution[x]``, since
    ``x.value`` is that of the latest solve. A model can be pickled. The copy has variables of its
    own, and its solutions answer to the original ones too.

    Examples
    --------
    Stock costs 1 and a shortage costs 3. Demand is forecast at 4, and may be from 0 to 10.

    >>> import cvxpy as cp
    >>> from tightness import satisficing as rs
    >>> x = cp.Variable(nonneg=True)
    >>> shortage = rs.max_of_biaffine([0, -3 * x], [[0], [3]])
    >>> model = rs.Model(cost=x, recourse=shortage, support=rs.Box(0, 10), samples=[4])
    >>> round(model.nominal().value, 6), round(model.robust(2).value, 6)
    (4.0, 6.0)
    >>> round(model.satisfice(7).fragility, 6), round(float(x.value), 6)
    (1.5, 7.0)
    """

    def __init__(
        self,
        cost: Any = None,
        recourse: ConicFunction | None = None,
        uncertain: Sequence[ConicFunction] | ConicFunction | None = None,
        weights: Any = None,
        constraints: Sequence[cp.Constraint] | None = None,
        support: Support | Sequence[cp.Constraint] | None = None,
        penalty: Penalty | None = None,
        samples: Any = None,
        solver: str | None = None,
        probabilities: Any = None,
    ) -> None:
        self._reader: ProblemReader | None = None  # of the problem behind the model, if any
        self._solver, self._identity = solver, uuid.uuid4()
        self._adopt(
            Statement.of(
                cost=cost,
                recourse=recourse,
                uncertain=uncertain,
                weights=weights,
                constraints=constraints,
                support=support,
                penalty=penalty,
                samples=samples,
                probabilities=probabilities,
            )
        )

    @classmethod
    def from_problem(
        cls,
        problem: cp.Problem,
        *,
        adaptive: Any = None,
        affine: Any = None,
        support: Any = None,
        penalty: Penalty | None = None,
        samples: Any = None,
        fixed: Any = None,
        probabilities: Any = None,
        weights: Any = None,
        solver: str | None = None,
    ) -> Model:
        """The model of a cvxpy problem that holds :class:`Uncertain` arrays.

        The problem must be convex in its variables and in z, by cvxpy's rules; z may multiply an
        affine function of the variables that do not adapt. With ``Maximize``, values and targets
        are profits. Parameters and forecasts may change between solves. See :ref:`ch-targets`.

        A constraint with an adaptive variable is part of the recourse, and must hold at every z.
        Each other constraint with z is one :math:`g_i`, the largest excess among its entries: it
        has one fragility, and with several samples it holds on average.

        Parameters
        ----------
        problem
            A cvxpy problem with at least one :class:`Uncertain` in it. It is not changed.
        adaptive
            The variables that are chosen once z is seen. For several stages, a mapping from
            variables or slices of them to the arrays or slices that they may see, such as
            ``{y[t]: z[:t] for t in range(1, n)}``; an entry that is not named sees nothing. A
            variable that sees only part of z follows an affine rule, which is a safe
            approximation, and its ``value`` is the rule's at the mean of the samples.
            :meth:`Solution.rule` gives its coefficients. A variable that sees all of z is
            optimised afresh at each z. :meth:`evaluate` gives the values of both kinds.
        affine
            Variables that follow an affine rule even if they see all of z. One that is not in
            ``adaptive`` sees it all.
        support
            As for :class:`Model`; or a list of convex cvxpy constraints on the arrays, such as
            ``[cp.norm(A @ z) <= 1, cp.norm(z, 1) <= 3]``; or a mapping from each array to its
            :class:`Box` or :class:`Polytope`. Curved constraints need a point strictly inside.
        samples
            One value of the array, or several along a first axis; or a mapping from each array
            to that. By default the arrays' own values, or 0.
        fixed
            Arrays that differ between samples but never move, such as a classifier's labels.
            Each counts as a known number in its sample, so it may multiply z. The support and
            the penalty concern only the other arrays. It does not go with affine rules or with
            the method ``"scenarios"``.
        penalty, probabilities, weights, solver
            As for :class:`Model`. Its z lists the arrays in the order of their creation, each
            row by row.

        Returns
        -------
        Model
            The model, which shares the problem's variables and parameters.

        Examples
        --------
        Stock costs 1 and sells for 3. Demand is forecast at 4, and may be from 0 to 10.

        >>> import cvxpy as cp
        >>> from tightness import satisficing as rs
        >>> stock, demand = cp.Variable(nonneg=True), rs.Uncertain()
        >>> shop = cp.Problem(cp.Maximize(3 * cp.minimum(stock, demand) - stock))
        >>> model = rs.Model.from_problem(shop, support=rs.Box(0, 10), samples=4)
        >>> model.satisfice(6)
        SatisficingSolution(target=6, fragility=2.25, exact, method='dual_enumeration')

        A classifier, whose features may move and whose labels may not.

        >>> w, feature, label = cp.Variable(), rs.Uncertain(), rs.Uncertain()
        >>> hinge = cp.Problem(cp.Minimize(cp.pos(1 - label * (w * feature))))
        >>> data = {feature: [-1, 2], label: [-1, 1]}
        >>> rs.Model.from_problem(hinge, samples=data, fixed=[label]).satisfice(0.25)
        SatisficingSolution(target=0.25, fragility=0.5, exact, method='dual_enumeration')
        """
        model = cls(solver=solver)  # empty, until the problem's parameters have values
        model._reader = ProblemReader(
            problem,
            adaptive,
            support,
            samples,
            weights,
            affine,
            fixed,
            penalty=penalty,
            probabilities=probabilities,
        )
        if model._reader.ready:
            model._refresh()
        return model

    def nominal(self, *, time_limit: float | None = None) -> Solution:
        """The least cost when z is at its nominal value, or on average over the samples.

        Parameters
        ----------
        time_limit
            In seconds; by default there is none. See :class:`Model`.

        Returns
        -------
        Solution
            The least cost, or the greatest profit, and its decision.

        Examples
        --------
        Stock costs 1 and a shortage costs 3. Demand is forecast at 4, and may be from 0 to 10.

        >>> import cvxpy as cp
        >>> from tightness import satisficing as rs
        >>> x = cp.Variable(nonneg=True)
        >>> shortage = rs.max_of_biaffine([0, -3 * x], [[0], [3]])
        >>> model = rs.Model(cost=x, recourse=shortage, support=rs.Box(0, 10), samples=[4])
        >>> model.nominal()
        Solution(value=4, exact, method='nominal')
        """
        with self._answering(time_limit):
            value = self._programs.nominal_value()
            exact = not self._statement.ruled or len(self._statement.known.samples) == 1
            return replace(self._blank(), value=value, exact=exact, method="nominal")

    def robust(
        self,
        radius: Any,
        method: str = "auto",
        *,
        ball: str = "auto",
        time_limit: float | None = None,
    ) -> Solution:
        """The least worst-case cost over the z in the support whose penalty is at most ``radius``.

        In a ``"plain"`` ball, each sample may move by that penalty. In a ``"wasserstein"`` ball
        the penalty is at most the radius on average, so a little probability may move far.
        Under the penalty :class:`KL` the ball holds the reweightings of the samples whose
        divergence is at most the radius.

        Parameters
        ----------
        radius
            One number, or one for each function (the recourse first, or under the label
            ``"recourse"``). A radius of ``np.inf`` allows the whole support.
        method
            The reformulation; ``"auto"`` takes an exact one if that is cheap. See :class:`Model`.
        ball
            ``"plain"`` or ``"wasserstein"``. By default one sample has a plain ball and several a
            Wasserstein ball; the result says which.
        time_limit
            In seconds; by default there is none. See :class:`Model`.

        Returns
        -------
        Solution
            The worst-case cost or profit, its decision, and whether it is ``exact``.

        Examples
        --------
        Stock costs 1 and a shortage costs 3. Demand is forecast at 4, and may be from 0 to 10.

        >>> import cvxpy as cp
        >>> from tightness import satisficing as rs
        >>> x = cp.Variable(nonneg=True)
        >>> shortage = rs.max_of_biaffine([0, -3 * x], [[0], [3]])
        >>> model = rs.Model(cost=x, recourse=shortage, support=rs.Box(0, 10), samples=[4])
        >>> model.robust(2)
        Solution(value=6, exact, method='dual_enumeration', ball='plain')
        """
        option(method, "method", _METHODS)
        option(ball, "ball", ["auto", "plain", "wasserstein", "kl"])
        with self._answering(time_limit):
            return self._with_effort(method, partial(self._robust, radius, method, ball))

    def _robust(self, radius: Any, method: str, ball: str, effort: int) -> Solution:
        statement = self._statement
        radii = arguments.radii(radius, statement.functions, statement.labels)
        if statement.known.divergence:
            if ball not in ("auto", "kl"):
                raise ValueError(
                    f"ball is {ball!r}, which moves the samples, but the penalty "
                    f"{statement.known.penalty!r} reweights them; leave ball out"
                )
            ball = "kl"
        elif ball == "kl":
            raise ValueError("ball is 'kl', which needs a model with penalty=KL()")
        elif ball == "auto":
            ball = "plain" if len(statement.known.samples) == 1 else "wasserstein"
        question = replace(self._blank(), radius=_as_given(radii), ball=ball)
        once = partial(self._robust_at_once, question, radius, effort)
        return self._answer(question, method, once)

    def _robust_at_once(
        self, question: Solution, radius: Any, effort: int, method: str
    ) -> Solution:
        statement, programs, ball = self._statement, self._programs, str(question.ball)
        radii = arguments.radii(radius, statement.functions, statement.labels)
        found = [
            methods.within_radius(task, method, r, ball)
            for task, r in zip(programs.tasks(effort), radii, strict=True)
        ]
        used, parts = [one[:2] for one in found], [one[2] for one in found]
        total, constraints = programs.assemble(parts)
        exact = programs.exact(parts)
        try:
            value, _ = programs.solve(cp.Problem(cp.Minimize(total), constraints))
        except (InfeasibleError, InaccurateError) as failure:
            raise diagnose(programs, failure, f"is safe at radius {radius}", used, exact) from None
        except UnboundedError:
            raise programs.unbounded("robust") from None
        return self._answered(question, statement.sign * value + 0.0, exact, used)

    def satisfice(
        self,
        target: float,
        method: str = "auto",
        *,
        radius: Any = 0,
        time_limit: float | None = None,
    ) -> SatisficingSolution:
        r"""The least fragility k with which the target can be met.

        Over the whole support, cost(x) + g(x, z) may exceed the target by at most k p, and
        :math:`g_i(x, z)` may exceed 0 by at most :math:`k_i p`. The program is built once for
        each method. A target below the nominal optimum raises ``ValueError``.

        With a ``radius`` this is the globalized model: the target is met on average under every
        law within that Wasserstein distance (or :class:`KL` divergence) of the samples, and k
        counts only the distance beyond. The target must then be at least the value of
        :meth:`robust` for that ball. See :ref:`ch-data-driven`.

        A generous target leaves many decisions with the least fragility. The one returned could
        meet the lowest target: at a fragility of 0, it is the cheapest in the worst case.

        At the nominal optimum itself a curved model has no room to move, and k is infinitely
        sensitive. If that solve fails its checks, the target is raised by 1e-7 to 1e-4 times
        its size (or that of a typical cost, if larger), and the result's ``target`` says so.

        Parameters
        ----------
        target
            The cost that is acceptable, or the profit if the problem maximises.
        method
            The reformulation; ``"auto"`` takes an exact one if that is cheap. See :class:`Model`.
        radius
            The distance within which the target must be met outright: one finite number, or one
            for each function as in :meth:`robust`.
        time_limit
            In seconds; by default there is none. See :class:`Model`.

        Returns
        -------
        SatisficingSolution
            The least ``fragility``, its decision, and whether it is ``exact``.

        Examples
        --------
        Stock costs 1 and a shortage costs 3. Demand is forecast at 4, and may be from 0 to 10.

        >>> import cvxpy as cp
        >>> from tightness import satisficing as rs
        >>> x = cp.Variable(nonneg=True)
        >>> shortage = rs.max_of_biaffine([0, -3 * x], [[0], [3]])
        >>> model = rs.Model(cost=x, recourse=shortage, support=rs.Box(0, 10), samples=[4])
        >>> solution = model.satisfice(7)
        >>> solution
        SatisficingSolution(target=7, fragility=1.5, exact, method='dual_enumeration')
        >>> round(float(solution[x]), 6)
        7.0
        >>> round(model.satisfice(7, radius=0.5).fragility, 6)
        2.0
        """
        target = number(target, "target")
        option(method, "method", _METHODS)
        with self._answering(time_limit):
            return self._with_effort(method, partial(self._satisfice, target, radius, method))

    def _satisfice(
        self, target: float, radius: Any, method: str, effort: int
    ) -> SatisficingSolution:
        statement = self._statement
        radii = tuple(arguments.radii(radius, statement.functions, statement.labels))
        if np.inf in radii:
            raise ValueError(
                f"radius must be finite, got {radius!r}; robust(np.inf) guards the whole support"
            )
        blank = replace(self._blank(), _beyond=0.0)
        if any(radii):
            ball = "kl" if statement.known.divergence else "wasserstein"
            blank = replace(blank, radius=_as_given(radii), ball=ball)
        question = SatisficingSolution(**vars(blank), target=target, fragilities=())
        once = partial(self._satisfice_at_once, question, radii, effort)
        try:
            return self._answer(question, method, once)
        except (InfeasibleError, InaccurateError) as failure:
            if not any(radii):
                raise
            # As a rule, the target is out of reach because the robust model costs more.
            robust = self._robust(radius, method, str(question.ball), effort)
            statement.restore(dict.fromkeys(x.id for x in statement.variables))
            raise short_of_robust(failure, target, robust, statement.sign) from None

    def _satisfice_at_once(
        self, question: SatisficingSolution, radii: Radii, effort: int, method: str
    ) -> SatisficingSolution:
        statement, programs, target = self._statement, self._programs, question.target
        program = programs.satisficing(method, effort, radii)
        if statement.known.divergence and programs.meets_everywhere(statement.sign * target):
            return self._satisfied(question, program, np.zeros(len(radii)))
        program.level.value, used, exact = statement.sign * target, program.used, program.exact
        try:
            _, unit = programs.solve(program.least)
        except (InfeasibleError, InaccurateError) as failure:
            if any(radii):
                raise
            goal = f"meets the target {target:.10g} with a finite fragility"
            error = diagnose(programs, failure, goal, used, exact, target)
            if not isinstance(error, AtOptimumError) or not programs.nudge(program):
                raise error from None
            target, each = statement.sign * float(program.level.value), program.fragilities()
        else:
            each = programs.break_tie(program, statement.sign * target, unit)
        return self._satisfied(replace(question, target=target), program, each)

    def _satisfied(
        self, question: SatisficingSolution, program: SatisficingProgram, each: Array
    ) -> SatisficingSolution:
        """The decision that the variables hold, with these fragilities."""
        question = replace(question, fragilities=tuple(each.tolist()))
        fragility = float(self._statement.weights @ each)
        return self._answered(question, fragility, program.exact, program.used)

    def _blank(self) -> Solution:
        """A solution that has no value yet, and a trivial limit on the optimum."""
        origin, beyond = self._origin(), -self._statement.sign * math.inf
        rules = self._reader.rules(self._statement.known.z) if self._reader else None
        return Solution(
            math.nan, False, "", self._decisions(), _origin=origin, _beyond=beyond, _rules=rules
        )

    def _answer(self, question: _Found, method: str, once: Callable[[str], _Found]) -> _Found:
        """The solution by scenarios, where they are asked for or pay, or else by one program."""
        found: _Found = choice.answer(self._programs, question, method, self._reader, once)
        return found

    def _answered(self, question: _Found, value: float, exact: bool, used: Any) -> _Found:
        method, decisions = _named(used), self._decisions()
        return replace(question, value=value, exact=exact, method=method, _decisions=decisions)

    def sweep(
        self,
        targets: Any,
        method: str = "auto",
        *,
        radius: Any = 0,
        time_limit: float | None = None,
    ) -> Sweep:
        """:meth:`satisfice` for each target, from one compiled program and within one limit.

        Parameters
        ----------
        targets
            A sequence of targets.
        method
            The reformulation; ``"auto"`` takes an exact one if that is cheap. See :class:`Model`.
        radius
            As for :meth:`satisfice`.
        time_limit
            In seconds, for all the targets together; by default there is none.

        Returns
        -------
        Sweep
            A list with the solution for each target, in their order.

        Examples
        --------
        Stock costs 1 and a shortage costs 3. Demand is forecast at 4, and may be from 0 to 10.

        >>> import cvxpy as cp
        >>> from tightness import satisficing as rs
        >>> x = cp.Variable(nonneg=True)
        >>> shortage = rs.max_of_biaffine([0, -3 * x], [[0], [3]])
        >>> model = rs.Model(cost=x, recourse=shortage, support=rs.Box(0, 10), samples=[4])
        >>> [round(solution.fragility, 6) for solution in model.sweep([4, 7, 10])]
        [3.0, 1.5, 0.0]
        """
        with clock.limit(time_limit):
            each = floats(targets, "targets", 1)
            return Sweep(self.satisfice(target, method, radius=radius) for target in each)

    def evaluate(self, z: Any, solution: Solution | None = None) -> Outcomes:
        """The cost and the constraints at each row of z, which may lie outside the support.

        Parameters
        ----------
        z
            One point, or a row for each. A model made from a problem takes z in the forms that it
            takes samples.
        solution
            The solution whose decision is judged; by default the variables' current values.

        Returns
        -------
        Outcomes
            The cost, the uncertain constraints and the adaptive variables at each point.

        Examples
        --------
        Stock costs 1 and a shortage costs 3. Demand is forecast at 4, and may be from 0 to 10.

        >>> import cvxpy as cp
        >>> from tightness import satisficing as rs
        >>> x = cp.Variable(nonneg=True)
        >>> shortage = rs.max_of_biaffine([0, -3 * x], [[0], [3]])
        >>> model = rs.Model(cost=x, recourse=shortage, support=rs.Box(0, 10), samples=[4])
        >>> model.evaluate([5, 9], model.satisfice(7)).cost.round(6).tolist()
        [7.0, 13.0]
        """
        with self._answering(), self._holding(solution):
            known = self._statement.known
            dimension = known.samples.shape[1] if self._statement.functions else None
            fixed = None
            if self._reader and self._reader.fixed:
                z, fixed = self._reader.fixed.parted(z, "z")
            z = self._reader.points(z, "z") if self._reader else z
            return self._outcomes(points(z, "z", dimension, known.z), fixed)

    def worst_case(
        self, solution: Solution, constraint: Any = None, *, time_limit: float | None = None
    ) -> WorstCase:
        """The scenario in which a solution does worst, and how far from optimal it can be.

        For a robust solution that is the costliest scenario in its ball. For a satisficing one it
        is where the target is missed by most for each unit of penalty, or the costliest if the
        target is never missed.

        The scenario is proved to be the worst if it reaches what the solution promises, if all
        candidates could be listed, or by an integer program as in ``"scenarios"``.
        In an unbounded support there may be no worst; the search
        stops at 10,000 times the size of the samples. For variables that follow affine rules, the
        bracket lets them see all of z, and so may be wide.

        Parameters
        ----------
        solution
            A solution of this model, at its parameters' present values.
        constraint
            The position or label of an uncertain constraint, to look at instead of the cost. A
            model without a recourse takes by default the constraint that does worst.
        time_limit
            In seconds; by default there is none. See :class:`Model`.

        Returns
        -------
        WorstCase
            The scenario, its value, whether it is ``proved`` the worst, and a ``bracket`` on the
            model's optimum.

        Examples
        --------
        >>> from tightness import satisficing as rs
        >>> model = rs.Model(recourse=rs.biaffine(0, [2, -3]), support=rs.Box(-1, 1))
        >>> model.worst_case(model.robust(1.5))
        WorstCase(z=[ 0.5 -1. ], value=4, proved, bracket=(4, 4))
        """
        with self._answering(time_limit):
            if not isinstance(solution, Solution) or solution._origin != self._origin():
                raise ValueError(
                    "solution must come from this model, with its parameters as they are now, "
                    f"got {solution!r}"
                )
            name = arguments.chosen(constraint, self._statement.functions, self._statement.labels)
            with self._holding(solution):
                return worst_cases.worst_case(self._programs, solution, name, self._reader)

    def __getstate__(self) -> dict[str, Any]:
        """All but the compiled programs, which are built again when they are needed."""
        state: dict[str, Any] = super().__getstate__()
        del state["_programs"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state if "_statement" in state else _from_a_release(state))
        self._adopt(self._statement)

    def _adopt(self, statement: Statement) -> None:
        """Hold this statement from now on, with nothing compiled for it yet."""
        self._statement, self._programs = statement, Programs(statement, self._solver)

    def _refresh(self) -> None:
        """Catch up with any parameters that have new values."""
        if self._reader and self._reader.changed():
            self._adopt(self._reader.statement())
        hidden_parameters.check_computed(self._statement.parameters)
        if self._programs.stale():
            self._adopt(self._statement)

    @contextlib.contextmanager
    def _answering(self, time_limit: float | None = None) -> Iterator[Statement]:
        """Start the clock, wait for any thread that uses the same variables, and be up to date."""
        variables = self._reader.problem.variables() if self._reader else self._statement.variables
        keys = {id(self._reader or self), *map(id, variables)}
        with clock.limit(time_limit), _threads.turn(keys):
            self._refresh()
            yield self._statement

    def _with_effort(self, method: str, answer: Callable[[int], _Answer]) -> _Answer:
        """The answer with the effort that the default may spend, or with less if that fails."""
        if method != "auto" or self._statement.known.polyhedral or clock.stated() < math.inf:
            return answer(methods.AFFORDABLE)
        try:
            return answer(methods.STATED_EFFORT if self._reader else methods.FULL_EFFORT)
        except (InaccurateError, TooLargeError, MemoryError):
            return answer(methods.AFFORDABLE)

    def _on(self, rows: Any) -> Self:
        """The same model, given only some of its samples."""
        model = copy.copy(self)
        model._adopt(self._statement.on(rows))
        return model

    def _origin(self) -> tuple[Any, ...]:
        """What tells this model, at its parameters' present values, from any other."""
        if (reader := self._reader) is None:
            return self._identity, present_values(self._statement.parameters)
        known = [p for p in reader.problem.parameters() if not isinstance(p, Uncertain)]
        known += [*reader.parameters, *self._statement.hidden, *reader.forecasts]
        return self._identity, present_values(known)

    def _outcomes(self, z: Array, fixed: Array | None) -> Outcomes:
        statement = self._statement
        if statement.cost.value is None:
            raise ValueError("the decision has no value yet: solve the model, or set x.value")
        values = {name: families.values(g, z, fixed) for name, g in statement.functions.items()}
        cost = np.full(len(z), statement.cost.value) + values.pop("recourse", 0)
        constraints = np.reshape(list(values.values()), (len(values), len(z))).T
        adapted = self._reader.adapted(z, fixed) if self._reader else None
        return Outcomes(cost, constraints, _sign=statement.sign, _adapted=adapted)

    @contextlib.contextmanager
    def _holding(self, solution: Solution | None) -> Iterator[None]:
        """Give the variables the values of a solution, and afterwards their own again."""
        if solution is not None and not (
            isinstance(solution, Solution)
            and all(x.id in solution._decisions for x in self._statement.variables)
        ):
            raise ValueError(f"solution must be a solution of this model, got {solution!r}")
        current = self._decisions()
        try:
            self._restore(current if solution is None else solution._decisions)
            yield
        finally:
            self._restore(current)

    def _decisions(self) -> dict[Any, Any]:
        """The value of each variable by id, and the z at which those that follow rules have it."""
        found = self._statement.decisions()
        if self._reader and self._statement.ruled:
            found["centre"] = self._reader.centre
        return found

    def _restore(self, decisions: Any) -> None:
        self._statement.restore(decisions)
        if self._reader:
            self._reader.recentre(decisions.get("centre"))


def _from_a_release(old: dict[str, Any]) -> dict[str, Any]:
    """The state of a model that was pickled when its statement lay in many attributes."""
    reader = old.get("_source")
    statement = Statement.of()  # as when the problem's parameters have had no values yet
    if "_cost" in old:
        known = Uncertainty(**vars(old["_known"]))
        statement = Statement(
            old["_cost"],
            old["_constraints"],
            old["_functions"],
            old.get("_labels", Axis()),
            old["_weights"],
            known,
            old.get("_kept", np.ones(len(known.samples), dtype=bool)),
            old.get("_sign", 1),
            old.get("_ruled", False),
        )
    adapter.skip_ids(statement.parts)
    identity, solver = old.get("_identity") or uuid.uuid4(), old.get("_solver")
    if reader:
        reader.weights, solver = old["_options"]["weights"], old["_options"]["solver"]
        adapter.skip_ids([reader.problem, *reader.stages.rules.values(), *reader.layout.arrays])
    return {"_statement": statement, "_reader": reader, "_solver": solver, "_identity": identity}


def _as_given(radii: Sequence[float]) -> float | tuple[float, ...]:
    return radii[0] if len(set(radii)) == 1 else tuple(radii)


def _named(used: list[tuple[methods.Task, str]]) -> str:
    return " + ".join(dict.fromkeys(method for _, method in used)) or "nominal"
