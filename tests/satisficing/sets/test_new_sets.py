"""A support or a penalty of the user's own is one class, and its models have the right answers."""

import ast
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import minimize_scalar

from tightness import satisficing as rs

SLOPES, LEVELS = np.array([[1.0, 2], [-3, 1], [0.5, -2]]), np.array([0.0, 0.2, 0.1])
CENTRE = np.array([0.2, -0.1])


class CubicBall(rs.Support):
    """The unit ball of the 3-norm."""

    def contains(self, z):
        return np.linalg.norm(z, 3, axis=1) <= 1 + 1e-9

    def membership(self, z):
        return [cp.norm(row, 3) <= 1 for row in z]

    def support_function(self, centres):
        u = cp.Variable(centres.shape)
        bounds = [cp.norm(row, 1.5) - row @ c for row, c in zip(u, centres, strict=True)]
        return u, cp.hstack(bounds), []


class Elastic(rs.Penalty):
    """The 1-norm plus the squared 2-norm."""

    def of_rows(self, rows):
        return (abs(rows) + rows**2).sum(axis=1)

    def epigraph(self, rows):
        return cp.sum(cp.abs(rows) + cp.square(rows), axis=1), []

    def conjugate(self, a, k):
        steep = [cp.pos(cp.abs(a[j]) - k[j]) for j in range(k.size)]
        return cp.hstack([cp.quad_over_lin(s, 4 * k[j]) for j, s in enumerate(steep)]), []


class RisesCountDouble(rs.Penalty):
    polyhedral = True

    def of_rows(self, rows):
        return np.maximum(2 * rows, -rows).sum(axis=1)

    def dual_description(self, n):
        M = sparse.vstack([sparse.eye_array(n), -sparse.eye_array(n)])
        return M, sparse.coo_array((2 * n, 0)), np.zeros(2 * n), np.repeat([2.0, 1.0], n)


def grid():
    """Points of the cubic ball, along rays that end on its boundary."""
    angles = np.linspace(0, 2 * np.pi, 2001)
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    rim /= np.linalg.norm(rim, 3, axis=1, keepdims=True)
    return (CENTRE + np.linspace(0, 1, 501)[1:, None, None] * (rim - CENTRE)).reshape(-1, 2)


@pytest.mark.parametrize("method", ["auto", "primal_nonaffine"])
@pytest.mark.parametrize("penalty", [Elastic(), RisesCountDouble(), rs.Norm(1)])
def test_a_new_support_and_a_new_penalty_agree_with_a_grid(penalty, method):
    g = rs.max_of_biaffine(LEVELS, SLOPES)
    model = rs.Model(recourse=g, support=CubicBall(), penalty=penalty, samples=CENTRE)
    z = grid()
    loss, distance = (LEVELS + z @ SLOPES.T).max(axis=1), penalty(z - CENTRE)
    robust, satisficing = model.robust(2.5, method), model.satisfice(2, method)
    expected = loss[distance <= 2.5].max(), ((loss - 2) / distance).max()
    for found, value in zip((robust, satisficing), expected, strict=True):
        assert found.exact == (method == "auto")
        assert found.value == approx(value, rel=3e-3) if found.exact else found.value >= value
    if method == "auto":
        case = model.worst_case(robust)
        assert case.proved and case.value == approx(robust.value, rel=1e-5)


def test_a_decision_is_optimised_under_a_new_penalty():
    x = cp.Variable()
    model = rs.Model(cp.square(x - 3), rs.biaffine(0, [x]), penalty=Elastic())
    # The penalty is 2 at z = 1, where the loss is (x - 3)^2 + |x|.
    best = minimize_scalar(lambda x: (x - 3) ** 2 + abs(x), (0, 3))
    assert (model.robust(2).value, x.value) == approx((best.fun, best.x), rel=1e-4)


@pytest.mark.parametrize("method", ["affine_dual", "enumeration", "dual_enumeration"])
def test_a_new_polyhedral_penalty_opens_the_polyhedral_methods(method):
    g = rs.max_of_biaffine([0, 0], [[3], [-1]])
    model = rs.Model(recourse=g, support=rs.Box(-4, 4), penalty=RisesCountDouble())
    assert model.satisfice(2, method).fragility == approx((3 * 4 - 2) / (2 * 4))


def test_a_set_that_says_it_is_a_box_is_solved_as_one():
    class Square(rs.Support):
        contains = membership = support_function = None  # the box answers for these

        def as_box(self):
            return rs.Box(-1, 1)

    model = rs.Model(recourse=rs.biaffine(0, [1, 2]), support=Square())
    assert model.robust(5, "enumeration").value == approx(3)


def test_the_semidefinite_method_is_only_safe_for_a_set_without_quadratic_forms():
    model = rs.Model(recourse=rs.quadratic([[1, 0]]), support=CubicBall(), penalty=rs.SquaredNorm())
    found = model.robust(4)
    assert not found.exact and found.value == approx(4)  # the true worst case is 1


def test_a_penalty_that_lacks_a_method_is_told_which():
    class Bare(rs.Penalty):
        of_rows = Elastic.of_rows

    with pytest.raises(NotImplementedError, match=r"must define conjugate\(\) and epigraph"):
        rs.Model(recourse=rs.biaffine(0, [1]), penalty=Bare()).robust(1)


def descendants(kind):
    return [one for child in kind.__subclasses__() for one in (child, *descendants(child))]


def test_no_module_asks_which_support_or_penalty_it_has():
    kinds = {kind.__name__ for root in (rs.Support, rs.Penalty) for kind in descendants(root)}
    assert {"Box", "KL"} <= kinds
    for file in Path(rs.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                named = {name.id for name in ast.walk(node.args[1]) if isinstance(name, ast.Name)}
                assert not named & kinds, f"{file.name}:{node.lineno}"
