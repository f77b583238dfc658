"""Safe approximations: decision rules for the dual recourse and for the primal recourse.

Like every reformulation, each takes ``(g, uncertainty, k, radius)`` and bounds the mean over the
samples of the largest g(z) - k p(z - sample). With a radius, k is 0 and z stays within that
radius of the sample.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tightness.satisficing._matrices import flat, outer, repeated, shaped
from tightness.satisficing.conic.functions import ConicFunction
from tightness.satisficing.sets.uncertainty import Counterpart, Uncertainty
from tightness.satisficing.solving.trees import generic


def affine_dual(g: ConicFunction, known: Uncertainty, k: Any, radius: float | None) -> Counterpart:
    """Let the multipliers of the support and the penalty be affine in the dual variable rho.

    An affine function of rho is stored as a block of rows for its constant and one for each
    slope, with a row of each block for each sample. The inequalities of ``excess`` are linear
    and homogeneous, so applying it to all blocks at once yields them as functions of rho.
    """
    shared = known.support.is_everything and known.penalty.homogeneous
    centres = known.samples[:1] if shared else known.samples
    place = sparse.eye_array(len(g.B), format="csc")[:, _free_rows(g)]
    blocks, count = place.shape[1] + 1, len(centres)
    slopes = repeated(cp.vstack([np.zeros((1, g.dimension)), place.T @ g.F]), count)  # F'rho
    if radius is None:
        price = k * np.repeat(np.eye(blocks)[0], count)
        excess, inequalities = known.excess(slopes, price, centres)
    else:
        price = cp.Variable(blocks * count)  # the multiplier of the radius adapts too
        excess, inequalities = known.excess(slopes, price, centres)
        excess, inequalities = excess + radius * price, [*inequalities, price >= 0]

    rows = cp.hstack([shaped(row.expr, blocks, row.size // blocks) for row in inequalities])
    largest, constraints = g._epigraph(place @ rows[1:])
    excess = shaped(excess, blocks, count)
    sides = g._sides(known.samples)
    if not shared or radius is not None:
        sides += place @ (excess[1:] @ np.ones((1, sides.shape[1])) if shared else excess[1:])
    worst, feasible = g._epigraph(sides)
    return Counterpart(
        known.mean(worst) + known.mean(excess[0]),
        [rows[0] + largest <= 0, *constraints, *feasible],
        exact=g._simplex or leaves_no_multipliers(known, radius),
    )


def leaves_no_multipliers(known: Uncertainty, radius: float | None) -> bool:
    """Whether the affine dual rule has nothing to approximate: the 1-norm on the whole space."""
    return known.support.is_everything and known.penalty.is_one_norm and radius is None


def _free_rows(g: ConicFunction) -> Any:
    """The entries of rho that a rule needs.

    If a row holds one y and no z, as y >= 0 does, then that y's equation in B'rho = d gives the
    row's rho from the others. A slope for it would add nothing.
    """
    limits = np.flatnonzero((np.count_nonzero(g.B, axis=1) == 1) & ~generic(g.F).any(axis=1))
    _, first = np.unique(abs(g.B[limits]).argmax(axis=1), return_index=True)
    return np.delete(np.arange(len(g.B)), limits[first][: len(g.B) - 1])


def primal_affine(g: ConicFunction, known: Uncertainty, k: Any, radius: Any) -> Counterpart:
    """Let the recourse be y = q + Q (z - sample)."""
    return _primal(g, known, k, radius, lifted=False)


def primal_nonaffine(g: ConicFunction, known: Uncertainty, k: Any, radius: Any) -> Counterpart:
    """Let the recourse be y = q + Q (z - sample) + r p(z - sample)."""
    return _primal(g, known, k, radius, lifted=True)


def _primal(g: ConicFunction, known: Uncertainty, k: Any, radius: Any, lifted: bool) -> Counterpart:
    # Row 0 is the cost d'y. The others are f + F z - B y <= 0, with both signs for an equation.
    eye = np.eye(len(g.B))
    signs = np.vstack([np.zeros(len(g.B)), eye, -eye[g._equations]])
    rows, (count, n) = len(signs), known.samples.shape
    first = np.repeat(np.eye(rows)[0], count)
    effect = sparse.csc_array(np.vstack([g.d, -signs[1:] @ g.B]))

    q, Q = cp.Variable((len(g.d), count)), cp.Variable((len(g.d), count * n))
    slopes = shaped(effect @ Q, rows * count, n) + repeated(signs @ g.F, count)
    level, price = flat(effect @ q + signs @ g._sides(known.samples)), k * first
    if lifted:
        price = price - flat(effect @ cp.Variable(q.shape))
    if radius is not None:
        multiplier = cp.Variable(rows * count, nonneg=True)
        level, price = level + radius * multiplier, price + multiplier
    excess, constraints = known.excess(slopes, price, known.samples)
    worst = cp.Variable(count)
    constraints += [price >= 0, level + excess <= flat(outer(np.eye(rows)[0], worst))]
    return Counterpart(known.mean(worst), constraints, exact=False)
