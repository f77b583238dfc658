"""Programs with integer variables: a solver proposes the integers, and the rest is checked.

A branch-and-bound search allows itself small errors in the rows and in integrality, which a large
coefficient can turn into large gains. So each proposal is rounded and fixed, and what remains is
solved as a continuous program. If that falls short of what the search claimed, the range of one
integer is split, and each part is searched again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tightness.satisficing import clock
from tightness.satisficing._inputs import Array
from tightness.satisficing.solving import default_solvers, other_solvers
from tightness.satisficing.solving.scaling import Units, natural_units

#: The most searches for one program. Most programs need one.
MOST_SEARCHES = 200
_STRESS = 2.0**10  # on the objective, since searches also discard gains below an absolute size
_HIGHS = {"mip_rel_gap": 1e-8, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-8}
#: With up to this many integers, HiGHS first tries a short search that only cuts and branches.
#: Most such programs need no more, and its other devices would take about as long again.
FEW = 500
_SHORT = {
    **_HIGHS,
    **default_solvers.BARE_SEARCH,
    "mip_max_nodes": 500,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "parallel": "off",
}
_SETTINGS: dict[str, list[dict[str, Any]]] = {
    cp.HIGHS: [_HIGHS, _HIGHS | {"presolve": "off"}, _HIGHS | {"mip_feasibility_tolerance": 1e-6}],
    cp.SCIP: [{"scip_params": {"numerics/feastol": size}} for size in (1e-8, 1e-7, 1e-6)],
}


def search(
    data: dict[str, Any],
    units: Units | None,
    solver: str,
    checked: Callable[[dict[str, Any]], tuple[str, Any]],
    tolerance: float,
) -> tuple[str, Any]:
    """A verdict and, if it is ``"solved"``, the best (x, s, z) with the integers fixed.

    ``checked`` gives the same for a continuous program. ``units`` must leave the integers alone.
    """
    whole, binary = data["whole"], data["binary"][data["whole"]]
    scaled, unit = (units.data, units.objective) if units else (data, 1.0)
    weight = abs(scaled["A"]).sum(axis=0)[whole] + abs(scaled["c"][whole])
    ranges = [(np.where(binary, 0, -np.inf), np.where(binary, 1, np.inf))]
    least, best = np.inf, None

    def beaten(claim: float) -> bool:
        return least - claim <= tolerance * max(abs(claim), 0.01 * unit)

    for _ in range(MOST_SEARCHES):
        low, high = ranges.pop()
        verdict, proposal, claim = _propose(scaled, low, high, solver)
        if verdict in ("unbounded", "infeasible or unbounded"):
            return _without_optimum(data, solver, checked, tolerance), None
        if verdict not in ("stopped", "infeasible"):
            return verdict, None
        if verdict == "stopped" and not beaten(claim * unit):
            point = np.zeros(len(whole))
            point[whole] = rounded = proposal.round() + 0.0
            verdict, answer = checked(_fixed(data, point))
            if verdict == "solved":
                x = np.where(whole, point, answer[0])
                if (value := objective(data, x)) < least:
                    least, best = value, (x, *answer[1:])
            elif verdict != "infeasible":
                return verdict, None
            if not beaten(claim * unit):
                ranges += _split(low, high, rounded, (abs(proposal - rounded) + 1e-30) * weight)
        if not ranges:
            return "infeasible" if best is None else "solved", best
    return f"{MOST_SEARCHES} searches did not confirm the best integers", None


def objective(data: dict[str, Any], x: Array) -> float:
    """The value of x'Px/2 + c'x."""
    return float(data["c"] @ x + (0 if data.get("P") is None else x @ (data["P"] @ x) / 2))


def _without_optimum(data: dict[str, Any], solver: str, checked: Any, tolerance: float) -> str:
    """The verdict where a search finds no floor: that takes feasible integers, and a ray."""
    doubt = f"solver={solver!r} finds no optimum, but that was not confirmed"
    if data.get("P") is None and not data["c"].any():
        return doubt
    aimless = data | {"c": np.zeros_like(data["c"]), "P": None}
    verdict, answer = search(aimless, natural_units(aimless), solver, checked, tolerance)
    if verdict != "solved":
        return verdict
    binary = data["binary"]  # which no ray can move
    verdict, _ = checked(_fixed(data | {"whole": binary}, np.where(binary, answer[0], 0)))
    return verdict if verdict == "unbounded" else doubt


def _propose(data: dict[str, Any], low: Array, high: Array, solver: str) -> tuple[str, Any, float]:
    """A verdict, the integers that the solver finds in a range, and the optimum that it claims.

    Any verdict but an optimum must be given under two settings, of which the short search is not
    one.
    """
    stressed = data | {key: data[key] * _STRESS for key in "cP" if data.get(key) is not None}
    aimless, verdicts = data.get("P") is None and not data["c"].any(), []
    highs = solver == cp.HIGHS and default_solvers.is_linear(data)
    if highs and len(low) <= FEW:
        verdict, x = default_solvers.branch_and_bound(stressed, low, high, _SHORT)
        if verdict == "stopped":
            return verdict, x[data["whole"]], objective(data, x)
    for options in _SETTINGS.get(solver, [{}, {}]):
        if highs:
            verdict, x = default_solvers.branch_and_bound(stressed, low, high, options)
        else:
            verdict, x = _search_elsewhere(stressed, low, high, solver, options)
        if verdict == "stopped":
            return verdict, x[data["whole"]], objective(data, x)
        clock.left()
        if verdict == "infeasible or unbounded" and aimless:
            verdict = "infeasible"
        if verdict in verdicts and verdict != "failed":
            return verdict, None, np.nan
        verdicts.append(verdict)
    return f"solver={solver!r} did not settle the integers ({', '.join(verdicts)})", None, np.nan


def _search_elsewhere(
    data: dict[str, Any], low: Array, high: Array, solver: str, options: dict[str, Any]
) -> tuple[str, Any]:
    whole, place = data["whole"], sparse.eye_array(len(data["c"]), format="csc")
    x = place[:, whole] @ cp.Variable(len(low), integer=True, bounds=[low, high])
    if not whole.all():
        x += place[:, ~whole] @ cp.Variable(len(whole) - len(low))
    return other_solvers.run(other_solvers.restated(data, x)[0], solver, options), x.value


def _fixed(data: dict[str, Any], point: Array) -> dict[str, Any]:
    """The continuous program that is left at these integers, whose columns become empty."""
    A, b, c, P = data["A"], data["b"], data["c"], data.get("P")
    keep, rest = sparse.diags_array(np.where(data["whole"], 0.0, 1.0)), b - A @ point
    rest[abs(rest) <= 1e-13 * (abs(b) + abs(A) @ abs(point))] = 0  # rounding, as in 0.3 - 3 * 0.1
    left = {"A": sparse.csc_array(A @ keep), "b": rest, "c": keep @ c, "whole": None}
    if P is not None:
        left |= {"c": keep @ (c + P @ point), "P": sparse.csc_array(keep @ P @ keep)}
    return data | left


def _split(low: Array, high: Array, at: Array, blame: Array) -> list[tuple[Array, Array]]:
    """The ranges below, above and at the value of the free integer that is most to blame."""
    if (low == high).all():
        return []
    j = np.where(low < high, blame, -1).argmax()
    here = np.arange(len(low)) == j
    parts = [(low[j], at[j] - 1), (at[j] + 1, high[j]), (at[j], at[j])]
    return [(np.where(here, a, low), np.where(here, b, high)) for a, b in parts if a <= b]
