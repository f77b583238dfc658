"""Clarabel and HiGHS, through their own interfaces, so that a limit or Ctrl-C can stop them.

Each takes a program in the form of :class:`adapter.Compiled`. Nothing that they say is checked
here. The verdict ``"stopped"`` comes with a point (x, s, z), ``"infeasible"`` perhaps with a ray z,
and ``"unbounded"`` perhaps with a ray (x, s).
"""

from __future__ import annotations

from typing import Any

import clarabel
import highspy
import numpy as np
from scipy import sparse

from tightness.satisficing import clock
from tightness.satisficing._inputs import Array

FAILED = ("failed", None, None, None)
#: Settings under which HiGHS's integer search spends no time on restarts or on its heuristics.
BARE_SEARCH = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}

_STATUS = highspy.HighsModelStatus
_VERDICTS = {
    _STATUS.kOptimal: "stopped",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kUnbounded: "unbounded",
    _STATUS.kUnboundedOrInfeasible: "infeasible or unbounded",
}


def interior_point(data: dict[str, Any], options: dict[str, Any]) -> tuple[Any, ...]:
    """Clarabel's verdict, x, s and z."""
    if (answer := clarabel_answer(data, options)) is None:
        return FAILED
    status = str(answer.status).removeprefix("Almost")
    verdict = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}.get(status)
    return verdict or "stopped", np.array(answer.x), np.array(answer.s), np.array(answer.z)


def clarabel_answer(data: dict[str, Any], options: dict[str, Any]) -> Any:
    """Clarabel's own result, or None if it panics."""
    settings, width = clarabel.DefaultSettings(), len(data["c"])
    for name, value in ({"verbose": False} | options | clock.option("time_limit")).items():
        setattr(settings, name, value)
    P = sparse.csc_array((width, width) if data.get("P") is None else sparse.triu(data["P"]))
    A, cones = sparse.csc_array(data["A"]), _cones(data["dims"])
    try:
        solver = clarabel.DefaultSolver(P, data["c"], A, data["b"], cones, settings)
        with clock.interruptible() as must_stop:
            if hasattr(solver, "set_termination_callback"):  # from version 0.11
                solver.set_termination_callback(lambda _: must_stop())
            return solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which no module exports
            raise
        return None


def _cones(dims: Any) -> list[Any]:
    return [
        *([clarabel.ZeroConeT(dims.zero)] if dims.zero else []),
        *([clarabel.NonnegativeConeT(dims.nonneg)] if dims.nonneg else []),
        *map(clarabel.SecondOrderConeT, dims.soc),
        *map(clarabel.PSDTriangleConeT, dims.psd),
        *(clarabel.ExponentialConeT() for _ in range(dims.exp)),
        *map(clarabel.PowerConeT, dims.p3d),
        *(clarabel.GenPowerConeT(powers, 1) for powers in dims.pnd),
    ]


def is_linear(data: dict[str, Any]) -> bool:
    """Whether the program is one for HiGHS."""
    return data["dims"].zero + data["dims"].nonneg == len(data["b"]) and data.get("P") is None


def simplex(data: dict[str, Any], options: dict[str, Any]) -> tuple[Any, ...]:
    """HiGHS's verdict on a linear program, x, s and z."""
    free = np.full(len(data["c"]), np.inf)
    highs = _loaded(data, -free, free, options)
    verdict, equal = _run(highs), data["dims"].zero
    x = s = z = None
    if verdict == "stopped":
        solution = highs.getSolution()
        x, z = np.array(solution.col_value), -np.array(solution.row_dual)
        s = data["b"] - data["A"] @ x
    elif verdict == "infeasible" and (ray := _ray(highs, highs.getDualRay)) is not None:
        z = -ray
    elif verdict == "unbounded" and (x := _ray(highs, highs.getPrimalRay)) is not None:
        s = -(data["A"] @ x)
    if s is not None:
        s[:equal], s[equal:] = 0, s[equal:].clip(0)
    if z is not None:
        z[equal:] = z[equal:].clip(0)
    return verdict, x, s, z


def branch_and_bound(
    data: dict[str, Any], low: Array, high: Array, options: dict[str, Any]
) -> tuple[str, Any]:
    """HiGHS's verdict on a linear program whose integers lie within these limits, and x."""
    whole = data["whole"]
    lower, upper = np.full(len(whole), -np.inf), np.full(len(whole), np.inf)
    lower[whole], upper[whole] = low, high
    highs = _loaded(data, lower, upper, options)
    highs.changeColsIntegrality(len(low), np.flatnonzero(whole), np.ones(len(low), dtype=np.uint8))
    verdict = _run(highs)
    return verdict, np.array(highs.getSolution().col_value) if verdict == "stopped" else None


def _loaded(data: dict[str, Any], lower: Array, upper: Array, options: dict[str, Any]) -> Any:
    """A solver that holds the program, or none of it if HiGHS refuses its numbers."""
    highs, b, A = highspy.Highs(), data["b"], sparse.csc_array(data["A"])
    for name, value in ({"output_flag": False} | options | clock.option("time_limit")).items():
        highs.setOptionValue(name, value)
    least = np.where(np.arange(len(b)) < data["dims"].zero, b, -np.inf)
    rows = highs.addRows(len(b), least, b, 0, [], [], [])
    entries = A.nnz, A.indptr[:-1], A.indices, A.data
    columns = highs.addCols(len(lower), data["c"], lower, upper, *entries)
    if highspy.HighsStatus.kError in (rows, columns):
        highs.clearModel()
    return highs


def _run(highs: Any) -> str:
    _stoppably(highs, highs.run)
    return _VERDICTS.get(highs.getModelStatus(), "failed")


def _ray(highs: Any, find: Any) -> Array | None:
    _, found, ray = _stoppably(highs, find)  # after presolve, this solves again
    return np.array(ray) if found else None


def _stoppably(highs: Any, call: Any) -> Any:
    hooks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
    with clock.interruptible() as must_stop:
        for hook in hooks:
            hook.subscribe(lambda event: event.interrupt(must_stop()))
        try:
            return call()
        finally:
            for hook in hooks:
                hook.clear()
