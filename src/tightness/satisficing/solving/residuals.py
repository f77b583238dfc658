"""How far a solver's answer is from proving what the solver says of a compiled program.

A solver keeps s and z within their cones, so what is recomputed here is every equation.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from tightness.satisficing._inputs import Array
from tightness.satisficing.solving.scaling import Units

#: An interior-point method leaves noise where a ray is 0. These shares of its length are tried.
_NOISE = (0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)


def ray_error(data: dict[str, Any], units: Units | None, verdict: str, answer: Any) -> float:
    """The relative error of a ray that is to show a program infeasible, or its cost endless.

    Measured entry by entry, the error does not depend on any units, but noise can spoil it.
    Measured as a whole it does, so it must then be small both as given and in natural units.
    """
    x, _, z = answer
    if {"infeasible": z, "unbounded": x}.get(verdict) is None:
        return np.inf
    with np.errstate(all="ignore"):
        whole = _as_a_whole(data, verdict, answer, least_size=0 if units else 1)
        if units:
            natural = _as_a_whole(units.data, verdict, units.into(*answer), least_size=1)
            whole = max(whole, natural)
        by_entry = _dual_by_entry if verdict == "infeasible" else _primal_by_entry
        return min(whole, *(by_entry(data, answer, noise) for noise in _NOISE))


def _as_a_whole(data: dict[str, Any], verdict: str, answer: Any, least_size: float) -> float:
    """A residual r leaves room for a solution of the size gain / r.

    That must dwarf ``least_size`` and the prices that the ray meets, lest huge prices excuse it.
    They are weighed in two ways: by the ray's entries, and by what each entry adds to the gain.
    The second way counts where a long ray costs nothing, and all its gain comes from its noise.
    """
    x, s, z = answer
    if verdict == "infeasible":
        ray, prices, residual = z, data["b"], data["A"].T @ z
    else:
        curve = [] if data.get("P") is None else data["P"] @ x
        ray, prices, residual = x, data["c"], np.r_[data["A"] @ x + s, curve]
    terms = abs(prices * ray)
    by_length, by_gain = terms.sum() / abs(ray).max(initial=0), abs(prices) @ terms / terms.sum()
    size = max(least_size, by_length, by_gain)
    return _per_gain(abs(residual).max(initial=0) * size, prices, ray)


def _dual_by_entry(data: dict[str, Any], answer: Any, noise: float) -> float:
    """By what share the entries of A must change for A'z to be 0."""
    A, z = data["A"], answer[2]
    z = np.where(_governing(data["dims"], abs(z)) > noise * abs(z).max(initial=0), z, 0)
    share = _share(abs(A.T @ z), abs(A).T @ abs(z))
    return _per_gain(share * (abs(data["b"]) @ abs(z)), data["b"], z)


def _primal_by_entry(data: dict[str, Any], answer: Any, noise: float) -> float:
    """By what share the entries of A and P must change for -Ax to be in the cone, and Px 0."""
    (x, s, _), A, dims = answer, data["A"], data["dims"]
    x = np.where(abs(x) > noise * abs(x).max(), x, 0)
    slack, terms = -(A @ x), abs(A) @ abs(x)
    s = np.where(_governing(dims, np.where(terms > 0, abs(s), 0)) > 0, s, 0)
    signed = slice(dims.zero, dims.zero + dims.nonneg)
    s[: dims.zero], s[signed] = 0, slack[signed].clip(0)
    share = _share(abs(slack - s), terms)
    if (P := data.get("P")) is not None:
        share = max(share, _share(abs(P @ x), abs(P) @ abs(x)))
    return _per_gain(share * (abs(data["c"]) @ abs(x)), data["c"], x)


def _governing(dims: Any, sizes: Array) -> Array:
    """For each row a size, such that the rows of any small size can be 0 within the cone."""
    found, start = sizes.copy(), dims.zero + dims.nonneg
    for count in dims.soc:
        found[start : start + count] = sizes[start : start + count].clip(max=sizes[start])
        start += count
    for count in dims.psd:
        i, j = np.tril_indices(count)
        diagonal = sizes[start + np.flatnonzero(i == j)]
        found[start : start + len(i)] = np.minimum(diagonal[i], diagonal[j])
        start += len(i)
    for count in [3] * (dims.exp + len(dims.p3d)) + [len(powers) + 1 for powers in dims.pnd]:
        found[start : start + count] = sizes[start : start + count].max()
        start += count
    return found


def _share(residual: Array, terms: Array) -> float:
    return float(np.where(residual == 0, 0, residual / terms).max(initial=0))


def _per_gain(loss: float, prices: Array, ray: Array) -> float:
    """The loss over what the ray gains, or infinity if it gains no more than rounding."""
    gain = -prices @ ray
    gains = 1e-13 * (abs(prices) @ abs(ray)) < gain < np.inf
    return float(loss / gain) if gains and loss < np.inf else np.inf


def optimum_error(data: dict[str, Any], x: Any, s: Any, z: Any, shrink: bool = False) -> float:
    """The largest relative error in the optimality conditions.

    A term near zero is compared with 1. With ``shrink`` that unit is only a guess, which a loose
    limit such as x <= 1e9 can mislead, so it gives way to the size of a smaller answer.
    """
    A, b, c = data["A"], data["b"], data["c"]
    size, price = (
        min(1, max(abs(answer).max(), abs(given[given != 0]).min(initial=1))) if shrink else 1
        for answer, given in ((x, b), (z, c))
    )
    with np.errstate(all="ignore"):
        curve = np.zeros_like(x) if data.get("P") is None else data["P"] @ x
        value = (c + curve / 2) @ x
        primal, dual = abs(A @ x + s - b), abs(A.T @ z + c + curve)
        drift = abs((c + curve) @ x + b @ z) + abs(z) @ primal + abs(x) @ dual
        errors = [
            (primal / (size + abs(b) + abs(A) @ abs(x))).max(initial=0),
            (dual / (price + abs(c) + abs(A).T @ abs(z))).max(initial=0),
            drift / max(abs(value), 0.01 * max(size * price, abs(c) @ abs(x))),
        ]
    return float(max(errors)) if np.isfinite(errors).all() else np.inf
