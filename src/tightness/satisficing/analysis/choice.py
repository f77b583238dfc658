"""When a question is answered by scenarios, when by one program, and when by the better of both."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from tightness.satisficing import clock
from tightness.satisficing.analysis import adversary, relaxation, worst_cases
from tightness.satisficing.analysis.generation import METHOD, Generation, Tilting, bracketed
from tightness.satisficing.reading.cvxpy_problem import ProblemReader
from tightness.satisficing.reformulations.programs import Programs
from tightness.satisficing.results import Solution
from tightness.satisficing.solving.checked import InaccurateError, InfeasibleError
from tightness.satisficing.solving.sizes import TooLargeError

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

_NO_ANSWER = (InfeasibleError, InaccurateError, TooLargeError, TimeoutError)

Reformulated = Callable[[str], Solution]  # answers by the method named, which needs one program


def answer(
    programs: Programs,
    question: Solution,
    method: str,
    reader: ProblemReader | None,
    reformulated: Reformulated,
) -> Any:
    """The solution by any method. The variables are left holding it.

    ``question`` is a solution that lacks only its values.
    """
    if method not in ("auto", METHOD):
        return reformulated(method)
    statement, named = programs.statement, method == METHOD
    if statement.known.divergence:
        return _under_a_divergence(programs, question, named, reformulated)
    if statement.known.fixed is not None:
        if named:
            raise ValueError(
                f"method={method!r} does not take samples with fixed columns; choose 'auto'"
            )
        return reformulated(method)
    run = _planned(programs, question, named)
    if run is None:
        best = reformulated("auto")
    elif named or clock.stated() == np.inf:
        best = run.best if run.finished() else _or_else(run, reformulated)
    else:
        best = _within_a_limit(run, reformulated)
    if named and not best.exact and (run is None or statement.ruled):
        statement.restore(best._decisions)
        with contextlib.suppress(TimeoutError, InaccurateError):
            best = bracketed(best, worst_cases.floor(programs, best, reader), programs)
    statement.restore(best._decisions)
    return best


def _under_a_divergence(
    programs: Programs, question: Solution, named: bool, reformulated: Reformulated
) -> Solution:
    """By exponential cones if they can be solved and checked, and otherwise by their tangents."""
    if not named and (programs.solver or not _has_integers(programs)):
        with contextlib.suppress(InaccurateError):
            return reformulated("auto")
    run = Tilting(programs, question)
    if not run.finished() and run.best is None:
        raise InaccurateError("no checked decision was found, by exponential cones or by tangents")
    programs.statement.restore(run.best._decisions)
    return run.with_floor(run.best)


def _planned(programs: Programs, question: Solution, named: bool) -> Generation | None:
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
    if named:
        return Generation(master, question, MOST_ROUNDS)
    nodes = NODES if _has_integers(programs) else SHARE * NODES
    return Generation(master, question, ROUNDS, nodes)


def _or_else(run: Generation, reformulated: Reformulated) -> Solution:
    """The better of the run's best decision and that of the default reformulation."""
    try:
        run.keep_if_better(reformulated("auto"))
    except _NO_ANSWER:
        if run.best is None:
            raise
    return run.with_floor(run.best)


def _within_a_limit(run: Generation, reformulated: Reformulated) -> Solution:
    """Scenarios, but not at the expense of the default reformulation.

    Without integers that is one linear program, and goes first. With them it may never end,
    so scenarios go first, for a share of the time.
    """
    if _has_integers(run.programs):
        with contextlib.suppress(TimeoutError), clock.limit(clock.left() * FIRST_SHARE):
            run.finished()
        return run.best if run.best and run.best.exact else _or_else(run, reformulated)
    failure = None
    try:
        run.keep_if_better(reformulated("auto"))
    except _NO_ANSWER as error:
        failure = error
    if not run.finished() and run.best is None and failure:
        raise failure
    return run.with_floor(run.best)


def _has_integers(programs: Programs) -> bool:
    variables = programs.statement.variables
    return any(x.attributes["boolean"] or x.attributes["integer"] for x in variables)
