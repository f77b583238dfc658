"""Penalties: how far a point lies from the nominal one."""

from __future__ import annotations

import copy
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tightness._labels import Axis, common, read
from tightness.satisficing._inputs import Array, depth, floats, norm_order, number, points
from tightness.satisficing._matrices import outer, shaped, times
from tightness.satisficing.sets import polyhedra
from tightness.satisficing.solving.checked import InaccurateError, solve

if TYPE_CHECKING:
    from tightness.satisficing.sets.divergences import KL


class Penalty(ABC):
    """A convex function p that is zero at the origin and positive elsewhere.

    A new penalty is a subclass with :meth:`of_rows`, :meth:`conjugate` and :meth:`epigraph`. A
    polyhedral one gives :meth:`dual_description` in place of the last two, and sets
    ``polyhedral = True``. The other members have safe defaults. See :ref:`ch-targets`.

    Examples
    --------
    A Euclidean distance in which the second entry counts double.

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from tightness import satisficing as rs
    >>> class Stretched(rs.Penalty):
    ...     def of_rows(self, rows):
    ...         return np.linalg.norm(rows * [1, 2], axis=1)
    ...     def conjugate(self, a, k):
    ...         return 0, [cp.norm(a @ np.diag([1, 0.5]), axis=1) <= k]
    ...     def epigraph(self, rows):
    ...         return cp.norm(rows @ np.diag([1, 2]), axis=1), []
    >>> model = rs.Model(recourse=rs.biaffine(0, [3, 8]), penalty=Stretched())
    >>> round(model.satisfice(1).fragility, 5)
    5.0
    """

    _z = Axis()  # the labels of the entries of z

    def __call__(self, deviation: Any) -> Any:
        """Measure a move from the nominal point.

        Parameters
        ----------
        deviation
            One move, or a matrix with a move in each row. Labels are aligned.

        Returns
        -------
        float or numpy.ndarray
            The penalty of the move, or that of each row.

        Examples
        --------
        >>> from tightness import satisficing as rs
        >>> rs.Norm(2)([3, 4])
        5.0
        """
        deviation = read(deviation, "deviation", keys_are_columns=True)
        values = self.of_rows(points(deviation, "deviation", None, Axis(self.labels, "penalty")))
        return values if depth(deviation) == 2 else float(values[0])

    @property
    def labels(self) -> Sequence[Hashable] | None:
        """A tuple of labels for the entries of z, if the penalty was stated with any."""
        return self._z.labels

    @property
    def polyhedral(self) -> bool:
        """Whether :meth:`dual_description` applies, as the polyhedral methods need."""
        return False

    @property
    def homogeneous(self) -> bool:
        """Whether p(t z) is known to be t p(z) for t > 0, which makes some programs smaller."""
        return False

    @property
    def flat_at_zero(self) -> bool:
        """Whether p has no slope at 0, so that k is as a rule infinite at the nominal optimum."""
        return False

    @property
    def is_one_norm(self) -> bool:
        """Whether p is the 1-norm, for which several methods have shorter or exact forms."""
        return False

    @property
    def is_squared_norm(self) -> bool:
        """Whether p is the squared Euclidean norm, as the semidefinite method needs."""
        return False

    def as_divergence(self) -> KL | None:
        """Say whether the penalty reweights the samples, instead of moving them.

        Returns
        -------
        KL or None
            The divergence between reweightings, or None if the samples move.

        Examples
        --------
        >>> from tightness import satisficing as rs
        >>> print(rs.KL().as_divergence(), rs.Norm(1).as_divergence())
        KL() None
        """
        return None

    @abstractmethod
    def of_rows(self, rows: Array) -> Array:
        """Measure a batch of moves, without checks or labels.

        Parameters
        ----------
        rows
            An array with a move in each row.

        Returns
        -------
        numpy.ndarray
            The penalty of each row.

        Examples
        --------
        >>> import numpy as np
        >>> from tightness import satisficing as rs
        >>> rs.Norm(1).of_rows(np.array([[3, -4], [0, 1]])).tolist()
        [7.0, 1.0]
        """

    def reordered(self, order: list[int]) -> Penalty:
        """Permute the entries of z. Only a penalty that has ``labels`` is asked to.

        Parameters
        ----------
        order
            The present position of each entry of the new z.

        Returns
        -------
        Penalty
            The same penalty in the new order.

        Examples
        --------
        >>> from tightness import satisficing as rs
        >>> penalty = rs.Polyhedral([[1, 0], [-1, 0], [0, 1], [0, -1]], [1, 1, 5, 5])
        >>> round(penalty.reordered([1, 0])([1, 0]), 6)
        5.0
        """
        raise NotImplementedError(f"{self!r} has labels, so it must define reordered()")

    def check_dimension(self, n: int) -> None:
        """Raise ``ValueError`` if the penalty does not fit the length of z. By default all do.

        Parameters
        ----------
        n
            The length of z.

        Examples
        --------
        >>> from tightness import satisficing as rs
        >>> rs.Budgeted(3).check_dimension(2)
        Traceback (most recent call last):
        ValueError: count is 3, but z has only 2 entries
        """
        return

    def dual_description(self, n: int) -> tuple[Any, Any, Array, Array]:
        """State a polyhedral penalty as a maximum, in the form that :class:`Polyhedral` takes.

        Parameters
        ----------
        n
            The length of z.

        Returns
        -------
        M, N : scipy.sparse.sparray
            The two matrices. N may have no columns.
        s, t : numpy.ndarray
            The two vectors.

        Examples
        --------
        >>> from tightness import satisficing as rs
        >>> M, N, s, t = rs.Norm(1).dual_description(1)
        >>> M.toarray().tolist(), t.tolist()
        ([[1.0], [-1.0]], [1.0, 1.0])
        """
        raise NotImplementedError(
            f"{self!r} must define conjugate() and epigraph(), or if it is polyhedral, "
            "dual_description()"
        )

    def conjugate(self, a: cp.Expression, k: cp.Expression) -> tuple[Any, list[cp.Constraint]]:
        """Bound the largest a'z - k p(z) over all z. By default, from the dual description.

        Parameters
        ----------
        a
            An affine cvxpy matrix with slopes in each row.
        k
            An affine cvxpy vector, with a price of at least 0 for each row.

        Returns
        -------
        bounds : cvxpy.Expression or float
            A convex vector with an entry for each row, or 0 for them all.
        constraints : list of cvxpy.Constraint
            Under these each bound holds, and the least bound is exact.

        Examples
        --------
        >>> import cvxpy as cp
        >>> import numpy as np
        >>> from tightness import satisficing as rs
        >>> a, k = cp.Constant(np.array([[6]])), cp.Constant(np.ones(1))
        >>> bounds, rows = rs.SquaredNorm().conjugate(a, k)
        >>> round(float(cp.Problem(cp.Minimize(bounds[0]), rows).solve()), 4)
        9.0
        """
        M, N, s, t = self.dual_description(a.shape[1])
        left, eta, constraints = times(a, M.T), 0, []
        if N.nnz:
            left += times(cp.Variable((k.size, N.shape[1])), N.T)
        if s.any():
            eta = cp.Variable(k.size)
            left, constraints = left + outer(eta, s), [eta >= 0]
        return eta, [left <= outer(k, t), *constraints]

    def epigraph(self, rows: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
        """Bound the penalty of variable moves. By default, from the dual description.

        Parameters
        ----------
        rows
            An affine cvxpy matrix with a move in each row.

        Returns
        -------
        bounds : cvxpy.Expression
            A convex vector with an entry for each row.
        constraints : list of cvxpy.Constraint
            Under these each bound holds, and the least bound is exact.

        Examples
        --------
        >>> import cvxpy as cp
        >>> import numpy as np
        >>> from tightness import satisficing as rs
        >>> bounds, rows = rs.Norm(1).epigraph(cp.Constant(np.array([[3, -4]])))
        >>> round(float(cp.Problem(cp.Minimize(bounds[0]), rows).solve()), 6)
        7.0
        """
        M, N, s, t = self.dual_description(rows.shape[1])
        nu = cp.Variable((rows.shape[0], len(t)), nonneg=True)
        others = [times(nu, N) == 0] if N.nnz else []
        return nu @ t, [times(nu, M) == rows, nu @ s >= -1, *others]

    def affine_pieces(self, n: int) -> tuple[Array, Array]:
        """List the pieces of a polyhedral penalty. By default, from the dual description.

        Parameters
        ----------
        n
            The length of z. If the pieces are too many to list, ``ValueError`` is raised.

        Returns
        -------
        slopes, drops : numpy.ndarray
            The penalty of z is the largest entry of ``slopes @ z - drops``.

        Examples
        --------
        >>> from tightness import satisficing as rs
        >>> slopes, drops = rs.Norm(1).affine_pieces(2)
        >>> float(max(slopes @ [3, -4] - drops))
        7.0
        """
        if n >= polyhedra.MOST:  # a penalty has more pieces than that
            raise polyhedra.TooManyError
        M, N, s, t = self.dual_description(n)
        rows = np.column_stack([M.toarray(), N.toarray(), s])
        found, weights = polyhedra.generators(
            np.vstack([rows, -np.eye(len(rows.T))[-1]]), np.r_[t, 0]
        )
        return found[weights > 0, :n], found[weights > 0, -1]


class Norm(Penalty):
    r"""The penalty :math:`\|z\|` of order 1, 2 or ``np.inf``. See :ref:`ch-targets`.

    Parameters
    ----------
    order
        1, 2, or ``np.inf``, which may be written ``"inf"``.

    Examples
    --------
    >>> import numpy as np
    >>> from tightness.satisficing import Norm
    >>> Norm(1)([3, -4]), Norm(np.inf)([3, -4])
    (7.0, 4.0)
    """

    homogeneous = True

    def __init__(self, order: Any = 1) -> None:
        self.order = norm_order(order)

    @property
    def polyhedral(self) -> bool:
        return self.order != 2

    @property
    def is_one_norm(self) -> bool:
        return self.order == 1

    def __repr__(self) -> str:
        return f"Norm({self.order:g})"

    def of_rows(self, rows: Array) -> Array:
        return np.linalg.norm(rows, self.order, axis=1)

    def dual_description(self, n: int) -> tuple[Any, Any, Array, Array]:
        M = sparse.vstack([sparse.eye_array(n), -sparse.eye_array(n)])
        if self.order == 1:
            return M, sparse.coo_array((2 * n, 0)), np.zeros(2 * n), np.ones(2 * n)
        N = sparse.vstack([-abs(M), np.ones((1, n))])
        M = sparse.vstack([M, sparse.coo_array((1, n))])
        return M, N, np.zeros(2 * n + 1), np.r_[np.zeros(2 * n), 1]

    def conjugate(self, a: cp.Expression, k: cp.Expression) -> tuple[Any, list[cp.Constraint]]:
        return super().conjugate(a, k) if self.polyhedral else (0, [cp.SOC(k, a, axis=1)])

    def epigraph(self, rows: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
        return super().epigraph(rows) if self.polyhedral else (cp.norm(rows, axis=1), [])

    def affine_pieces(self, n: int) -> tuple[Array, Array]:
        return Budgeted(n if self.order == 1 else 1).affine_pieces(n)


class Budgeted(Penalty):
    """The sum of the ``count`` largest absolute entries. See :prf:ref:`ex-budgeted-norm`.

    Parameters
    ----------
    count
        From 1 to the length of z. A fractional count takes that fraction of the next entry.

    Examples
    --------
    >>> from tightness.satisficing import Budgeted
    >>> Budgeted(2)([1, -5, 3])
    8.0
    """

    polyhedral = homogeneous = True

    def __init__(self, count: float) -> None:
        self.count = number(count, "count")
        if self.count < 1:
            raise ValueError(f"count must lie between 1 and the length of z, got {count!r}")

    def __repr__(self) -> str:
        return f"Budgeted({self.count:g})"

    def check_dimension(self, n: int) -> None:
        if self.count > n:
            raise ValueError(f"count is {self.count:g}, but z has only {n} entries")

    def of_rows(self, rows: Array) -> Array:
        self.check_dimension(n := rows.shape[1])
        return -np.sort(-abs(rows), axis=1) @ np.clip(self.count - np.arange(n), 0, 1)

    def dual_description(self, n: int) -> tuple[Any, Any, Array, Array]:
        eye = sparse.eye_array(n)
        M = sparse.vstack([eye, -eye, sparse.coo_array((n + 1, n))])
        N = sparse.vstack([-eye, -eye, eye, np.ones((1, n))])
        return M, N, np.zeros(3 * n + 1), np.r_[np.zeros(2 * n), np.ones(n), self.count]

    def affine_pieces(self, n: int) -> tuple[Array, Array]:
        if self.count % 1:
            return super().affine_pieces(n)
        count = int(self.count)
        if math.comb(n, count) * 2**count > polyhedra.MOST:
            raise polyhedra.TooManyError
        signs = np.array(list(itertools.product([1.0, -1.0], repeat=count)))
        slopes = np.vstack([signs @ rows for rows in itertools.combinations(np.eye(n), count)])
        return slopes, np.zeros(len(slopes))


class Polyhedral(Penalty):
    r"""Any polyhedral penalty. See :ref:`ch-dual-recourse`.

    .. math:: p(z) = \max \{\, \lambda^\top z - \eta : M \lambda + N \mu + s \eta \le t,\
              \eta \ge 0 \,\}.

    The penalty must be finite, and positive away from 0.

    Parameters
    ----------
    M, t
        A matrix with a column for each entry of z, and a limit for each of its rows.
    N, s
        A matrix and a vector with as many rows. Either may be left out.

    Examples
    --------
    A rise counts twice as much as a fall.

    >>> from tightness.satisficing import Polyhedral
    >>> Polyhedral(M=[[1], [-1]], t=[2, 1])([[3], [-3]]).round(6).tolist()
    [6.0, 3.0]
    """

    polyhedral = True

    def __init__(self, M: Any, t: Any, *, N: Any = None, s: Any = None) -> None:
        M, t, N, s = read(M, "M"), read(t, "t"), read(N, "N"), read(s, "s")
        order, self._z = common(M.rows, t.rows, N.rows, s.rows), M.columns
        self.M, self.t = floats(M, "M", 2), floats(t.along(order), "t", 1)
        rows, n = self.M.shape
        self.N = np.zeros((rows, 0)) if N.values is None else floats(N.along(order, Axis()), "N", 2)
        self.s = np.zeros(rows) if s.values is None else floats(s.along(order), "s", 1)
        for name, part in (("t", self.t), ("N", self.N), ("s", self.s)):
            if len(part) != rows:
                raise ValueError(f"{name} has shape {part.shape}, but M has {rows} rows")
        table = np.column_stack([self.M, self.N, self.s, self.t])
        if table.any():  # neither test depends on the units of a row or a column
            table, _ = polyhedra.balanced(table[table.any(axis=1)])
        whole, t, free = table[:, :-1], table[:, -1], [(None, None)] * self.N.shape[1]
        for axis in np.vstack([np.eye(n), -np.eye(n)]):
            along = np.column_stack([whole[:, :n] @ axis, whole[:, n:-1]])
            step = linprog(-np.eye(len(along.T))[0], along, t, bounds=[(0, 1), *free])
            if not _settled(step) or step.x[0] <= 1e-12:
                raise ValueError(
                    "the penalty must be zero at 0 and positive elsewhere, so M, N and t must "
                    f"allow every small lambda at eta = 0; they allow none along {axis + 0}"
                )
            cost = np.r_[-axis, np.zeros(len(free) + 1)]
            limits = [(None, None)] * n + free + [(0, None)]
            if not _settled(linprog(cost, whole, t, bounds=limits)):
                raise ValueError(
                    "the penalty must be finite, so M, N, s and t must bound lambda; "
                    f"it is unbounded along {axis + 0}"
                )

    @property
    def homogeneous(self) -> bool:
        return not self.s.any()

    def __repr__(self) -> str:
        return f"Polyhedral({len(self.t)} inequalities in {self.M.shape[1]} dimensions)"

    def reordered(self, order: list[int]) -> Penalty:
        moved = copy.copy(self)
        moved.M, moved._z = self.M[:, order], Axis()
        return moved

    def check_dimension(self, n: int) -> None:
        if self.M.shape[1] != n:
            raise ValueError(
                f"the penalty's M has {self.M.shape[1]} columns, but z has {n} entries"
            )

    def of_rows(self, rows: Array) -> Array:
        self.check_dimension(rows.shape[1])
        slopes = cp.Variable(rows.shape)
        drops, constraints = self.conjugate(slopes, cp.Constant(np.ones(len(rows))))
        values = cp.sum(cp.multiply(rows, slopes), axis=1) - drops
        solve(cp.Problem(cp.Maximize(cp.sum(values)), constraints))
        return np.asarray(values.value, dtype=float)

    def dual_description(self, n: int) -> tuple[Any, Any, Array, Array]:
        return sparse.coo_array(self.M), sparse.coo_array(self.N), self.s, self.t


class SquaredNorm(Penalty):
    r"""The penalty :math:`\|z\|_2^2`, so that a radius is a squared length.

    See :ref:`ch-quadratic`.

    Examples
    --------
    >>> from tightness.satisficing import SquaredNorm
    >>> SquaredNorm()([3, 4])
    25.0
    """

    flat_at_zero = is_squared_norm = True

    def __repr__(self) -> str:
        return "SquaredNorm()"

    def of_rows(self, rows: Array) -> Array:
        return (rows**2).sum(axis=1)

    def epigraph(self, rows: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
        return cp.sum(cp.square(rows), axis=1), []

    def conjugate(self, a: cp.Expression, k: cp.Expression) -> tuple[Any, list[cp.Constraint]]:
        eta = cp.Variable(k.size)  # |a|^2 <= 4 k eta
        return eta, [cp.SOC(k + eta, cp.hstack([shaped(k - eta, k.size, 1), a]), axis=1)]


def _settled(found: Any) -> bool:
    """Whether ``linprog`` found an optimum. Raise if it could not tell."""
    if found.status not in (0, 2, 3) and "unbounded" not in found.message.lower():
        raise InaccurateError(f"the penalty could not be checked: {found.message}")
    return bool(found.status == 0)
