"""A penalty under which the samples are reweighted, and never moved."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import rel_entr, softmax

from tightness.satisficing._inputs import Array
from tightness.satisficing.sets.penalties import Penalty


class KL(Penalty):
    r"""The Kullback-Leibler divergence of a law from the samples' own probabilities.

    The laws in play are the reweightings q of the samples, at the distance
    :math:`\sum_\omega q_\omega \log(q_\omega / p_\omega)`. No sample moves, so a support plays no
    part, and every convex function is treated exactly. The program has an exponential cone for
    each sample. With integer variables, or where that program cannot be solved accurately, the
    method ``"scenarios"`` adds the worst reweightings one by one instead.
    See :ref:`ch-data-driven`.

    Examples
    --------
    A cost is 0 or 1, with equal chances. Its mean is 0.75 at the divergence 0.1308.

    >>> from tightness import satisficing as rs
    >>> model = rs.Model(recourse=rs.biaffine(0, [1]), samples=[0, 1], penalty=rs.KL())
    >>> solution = model.robust(0.1308)
    >>> round(solution.value, 3), model.worst_case(solution).probabilities.round(3).tolist()
    (0.75, [0.25, 0.75])
    """

    def __repr__(self) -> str:
        return "KL()"

    @property
    def flat_at_zero(self) -> bool:
        """True: a small reweighting costs only its square."""
        return True

    def as_divergence(self) -> KL:
        return self

    def of_rows(self, rows: Array) -> Array:
        return np.where(rows.any(axis=1), np.inf, 0.0)

    def _counterpart(self, values: Any, p: Array, k: Any) -> tuple[Any, list[cp.Constraint]]:
        """A bound on k log E exp(values / k), which is the largest mean less k divergences."""
        bound = cp.Variable()
        if k.is_zero():
            return bound, [values <= bound]
        shares = cp.Variable(len(p))
        cones = cp.ExpCone(values - bound + k * np.log(p), k * np.ones(len(p)), shares)
        return bound, [cones, cp.sum(shares) <= k]

    def _tilted(self, values: Array, p: Array, k: float) -> tuple[Array, float]:
        """The law that attains that largest value, and its divergence."""
        below = values - values.max()
        q = softmax(np.log(p) + (below / k if k else np.where(below < 0, -np.inf, 0)))
        return q, float(rel_entr(q, p).sum())
