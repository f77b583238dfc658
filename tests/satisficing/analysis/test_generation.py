"""Adding worst scenarios, against one program over all the vertices that SciPy solves."""

import itertools
import pickle
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tightness import satisficing as rs
from tightness.satisficing import clock
from tightness.satisficing.analysis import choice, generation

KINDS = ["complete", "incomplete", "equations", "returns"]


@dataclass
class Depots:
    """Buy capacity x at two depots, then ship to meet the demand z, or pay for a shortage.

    An ``"incomplete"`` recourse allows no shortage. With ``"equations"`` nothing may be left over,
    so slopes have no lower limit, and with ``"returns"`` a surplus may, at a price.
    """

    kind: str
    whole: bool
    lots: np.ndarray
    rent: np.ndarray
    freight: np.ndarray
    lo: np.ndarray
    hi: np.ndarray
    samples: np.ndarray

    @classmethod
    def drawn(cls, seed, kind="complete", whole=False, count=1, n=3):
        rng = np.random.default_rng(seed)
        lo, hi = rng.uniform(0, 2, n), rng.uniform(5, 9, n)
        sizes = rng.uniform(2, 4, 2), rng.uniform(2, 6, 2), rng.uniform(0.5, 4, (2, n))
        return cls(kind, whole, *sizes, lo, hi, rng.uniform(2, 5, (count, n)))

    def model(self, money=1.0, goods=1.0, profit=False, **more):
        n = len(self.lo)
        self.x, z = cp.Variable(2, integer=self.whole), rs.Uncertain(n)
        y, short, over = (cp.Variable(shape, nonneg=True) for shape in [(2, n), n, n])
        served = cp.sum(y, axis=0) + (self.kind != "incomplete") * short
        served -= (self.kind == "returns") * over
        rules = [served == z if self.kind in KINDS[2:] else served >= z, self.x >= 0, self.x <= 9]
        rules.append(cp.sum(y, axis=1) <= cp.multiply(goods * self.lots, self.x))
        later = cp.sum(cp.multiply(self.freight, y)) + 9 * cp.sum(short) + 5 * cp.sum(over)
        cost = money * (self.rent @ self.x + later / goods)
        return rs.Model.from_problem(
            cp.Problem(cp.Maximize(-cost) if profit else cp.Minimize(cost), rules),
            adaptive=[y, short, over],
            support=rs.Box(goods * self.lo, goods * self.hi),
            samples=goods * self.samples,
            **more,
        )

    def vertices(self, centre, radius):
        """Each entry at an end or at the centre; in a ball, one may take the rest of the radius."""
        for z in map(np.array, itertools.product(*np.column_stack([self.lo, centre, self.hi]))):
            if (rest := radius - abs(z - centre).sum()) >= 0:
                yield z
                for j, sign in itertools.product(np.flatnonzero(z == centre), (-1, 1)):
                    if rest < np.inf:
                        yield (z + sign * rest * np.eye(len(z))[j]).clip(self.lo, self.hi)

    def optimum(self, target=None, plain=np.inf, budget=0.0, k=np.inf, x=None):
        """The least k for a target, or else the least cost. Columns: x, k, levels, recourses."""
        (count, n), eye = self.samples.shape, np.eye(len(self.lo))
        points = [(s, z) for s, c in enumerate(self.samples) for z in self.vertices(c, plain)]
        short, over = (self.kind != "incomplete") * eye, -1.0 * (self.kind == "returns") * eye
        block = np.vstack([
            np.hstack([eye, eye, short, over]),
            np.hstack([np.kron(np.eye(2), np.ones(n)), np.zeros((2, 2 * n))]),
            np.r_[self.freight.ravel(), [9] * n, [5] * n],
        ])  # fmt: skip
        first, low, high = [], [], []
        for s, z in points:
            rows = np.zeros((n + 3, 3 + count))
            rows[n : n + 2, :2] = -np.diag(self.lots)
            rows[-1, 2], rows[-1, 3 + s] = -abs(z - self.samples[s]).sum(), -1
            first.append(rows)
            low += [*z, -np.inf, -np.inf, -np.inf]
            high += [*(z if self.kind in KINDS[2:] else z + np.inf), 0, 0, 0]
        A = sparse.hstack([np.vstack(first), sparse.block_diag([block] * len(points))])
        cost, fragility, whole, least = np.zeros((4, A.shape[1]))
        cost[: 3 + count] = *self.rent, budget, *[1 / count] * count
        fragility[2], whole[:2], most = 1, self.whole, least + np.inf
        most[:3] = 9, 9, k
        if x is not None:
            least[:2], most[:2], whole[:2] = x - 1e-9, x + 1e-9, 0
        rules = [LinearConstraint(A, low, high)]
        rules += [] if target is None else [LinearConstraint(cost, ub=target)]
        aim, options = cost if target is None else fragility, {"mip_rel_gap": 1e-9}
        found = milp(
            aim, constraints=rules, integrality=whole, bounds=Bounds(least, most), options=options
        )
        return found.fun if found.success else np.inf

    def between(self, share, budget=0.0):
        """A target between the least that can be met and the least with a fragility of 0."""
        return (1 - share) * self.optimum(budget=budget) + share * self.optimum(k=0)


def close(value):
    return pytest.approx(value, rel=2e-6, abs=1e-9)


def assert_exact(solution, value):
    assert (solution.exact, solution.method) == (True, "scenarios")
    assert solution.value == close(value)
    assert solution.bracket == (solution.value, solution.value)


CASES = [  # each kind has both first stages, and one sample and several
    (seed, kind, whole, 1 + (whole + seed // 2) % 2)
    for seed, (kind, whole) in enumerate(itertools.product(KINDS, [False, True]))
]


@pytest.mark.parametrize(("seed", "kind", "whole", "count"), CASES)
def test_every_question_has_the_optimum_over_all_vertices(seed, kind, whole, count):
    case = Depots.drawn(seed, kind, whole, count)
    model, radius = case.model(), 1.3 + 0.8 * seed
    target = case.between(0.3)
    assert_exact(solution := model.satisfice(target, "scenarios"), case.optimum(target))
    assert case.optimum(target, x=solution[case.x]) == close(solution.fragility)
    plain = model.robust(radius, "scenarios", ball="plain")
    assert_exact(plain, case.optimum(plain=radius, k=0))
    assert case.optimum(plain=radius, k=0, x=plain[case.x]) == close(plain.value)
    assert_exact(model.robust(1.5, "scenarios", ball="wasserstein"), case.optimum(budget=1.5))
    target = case.between(0.4, budget=0.7)
    assert_exact(model.satisfice(target, "scenarios", radius=0.7), case.optimum(target, budget=0.7))


@pytest.mark.parametrize("kind", ["complete", "incomplete"])
@pytest.mark.parametrize("whole", [False, True])
def test_the_two_ends_of_the_targets(kind, whole):
    case = Depots.drawn(20, kind, whole)
    model, lowest, safest = case.model(), case.optimum(), case.optimum(k=0)
    first, last = model.sweep([lowest, 2 * safest], "scenarios")
    assert first.target == close(lowest)
    assert first.fragility == pytest.approx(case.optimum(first.target + 1e-9), rel=1e-5)
    assert_exact(last, 0)
    assert case.optimum(k=0, x=last[case.x]) == close(safest)  # the tie is broken
    assert_exact(model.robust(np.inf, "scenarios"), safest)
    assert_exact(model.robust(0, "scenarios"), model.nominal().value)


@pytest.mark.parametrize("radius", [2.0, 3.0, 4.0])
def test_a_ball_whose_moves_have_one_length(radius):
    case = Depots.drawn(21, "returns")
    case = replace(case, lo=np.ones(3), hi=np.full(3, 5.0), samples=np.full((1, 3), 3.0))
    assert_exact(case.model().robust(radius, "scenarios"), case.optimum(plain=radius, k=0))


def test_a_ball_with_enough_moves_for_the_slopes_to_be_narrowed():
    case = Depots.drawn(29, "returns", n=5)
    assert_exact(case.model().robust(4.2, "scenarios"), case.optimum(plain=4.2, k=0))


def test_an_equation_whose_surplus_cannot_be_thrown_away():
    """At least 1 must be made, and all that is made must be sold."""
    x = cp.Variable()
    B, F = [[1, 1], [1, 0], [0, 1], [-1, 0]], [[1], [0], [0], [0]]
    cones = [rs.Zero(1), rs.Nonnegative(3)]
    g = rs.ConicFunction([1, 4], B, cp.hstack([0, 1, 0, -x]), F, cones)
    model = rs.Model(x, g, support=rs.Box(0, 9), samples=[3])
    assert_exact(model.robust(2, "scenarios"), 10)
    with pytest.raises(rs.InfeasibleError, match="the uncertainty is too wide"):
        model.robust(2.001, "scenarios")


@pytest.mark.parametrize(("money", "goods"), [(1e6, 1), (1e-6, 1), (1, 1e5), (1e3, 1e-4)])
@pytest.mark.parametrize("kind", ["returns", "incomplete"])
def test_units_and_profits(money, goods, kind):
    case = Depots.drawn(22, kind, whole=True)
    model, target = case.model(money, goods, profit=True), case.between(0.3)
    solution = model.satisfice(-money * target, "scenarios")
    assert solution.exact
    assert solution.fragility * goods / money == close(case.optimum(target))
    solution = model.robust(4.5 * goods, "scenarios")
    assert solution.exact
    assert -solution.value / money == close(case.optimum(plain=4.5, k=0))


def random_function(rng, x, n=3):
    """A complete recourse whose slopes in z depend on the decision."""
    B = np.hstack([np.eye(4), rng.normal(size=(4, 2))])
    F = rng.normal(size=(4, n)) + x[0] * rng.normal(size=(4, n)) / 4
    f = cp.hstack([rng.normal(size=4) - rng.random((4, 2)) @ x, np.zeros(6)])
    return rs.ConicFunction(
        rng.uniform(1, 2, 6), np.vstack([B, np.eye(6)]), f, cp.vstack([F, np.zeros((6, n))])
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("support", [rs.Box(-1, 2), rs.Box([-1, 0, -np.inf], [np.inf, 1, 2])])
def test_several_functions_and_boxes_without_ends(seed, support):
    rng, x = np.random.default_rng(seed), cp.Variable(2)
    limits = [random_function(rng, x) - 6, rs.biaffine(x[1] - 9, rng.normal(size=3))]
    model = rs.Model(
        cp.sum(x), random_function(rng, x), limits, [0.5, 2], [x >= 0, x <= 8], support
    )
    target = model.nominal().value + 1
    for ask in (
        lambda method: model.satisfice(target, method),
        lambda method: model.robust([1.5, 0.7, 0], method),
        lambda method: model.robust(0.4, method, ball="wasserstein"),
    ):
        assert_exact(ask("scenarios"), ask("enumeration").value)


def test_a_cost_that_only_the_uncertainty_bounds():
    x = cp.Variable()
    loss = rs.ConicFunction([1, 1], np.eye(2), 0, cp.vstack([cp.hstack([x, 0]), np.eye(2)[1:]]))
    model = rs.Model(-x, loss, constraints=[x >= -5], support=rs.Box(-2, 2))
    assert_exact(model.robust(1.5, "scenarios"), model.robust(1.5, "enumeration").value)
    with pytest.raises(rs.UnboundedError, match="robust model is unbounded"):
        model.robust(0.5, "scenarios")


def test_errors_name_the_cause():
    case = Depots.drawn(23, "incomplete")
    model = case.model()
    with pytest.raises(rs.InfeasibleError, match="below the nominal optimum"):
        model.satisfice(0.9 * model.nominal().value, "scenarios")
    with pytest.raises(rs.InfeasibleError, match="the robust optimum at the radius 2"):
        model.satisfice(0.99 * case.optimum(budget=2), "scenarios", radius=2)
    with pytest.raises(rs.InfeasibleError, match="the uncertainty is too wide"):
        replace(case, hi=10 * case.hi).model().robust(np.inf, "scenarios")


@pytest.mark.parametrize("profit", [False, True])
def test_whenever_the_time_runs_out_the_decision_is_safe(monkeypatch, profit):
    case, ticks = Depots.drawn(24, "returns", whole=True), [np.inf]

    def left():
        ticks[0] -= 1
        if ticks[0] < 0:
            raise TimeoutError
        return np.inf

    model, target, sign = case.model(profit=profit), case.between(0.3), -1 if profit else 1
    best = case.optimum(plain=5.5, k=0) if profit else case.optimum(target)
    monkeypatch.setattr(clock, "left", left)
    seen = set()
    for allowed in range(0, 1000, 23):
        ticks[0] = allowed
        try:
            ask = model.robust if profit else model.satisfice
            solution = ask(5.5 if profit else target, "scenarios")
        except TimeoutError:
            seen.add("none")
            continue
        x, (low, high) = solution[case.x], sorted(sign * np.array(solution.bracket))
        true = case.optimum(plain=5.5, k=0, x=x) if profit else case.optimum(target, x=x)
        assert low - 1e-6 <= best <= true + 1e-6 <= high + 2e-6
        assert high == sign * solution.value
        assert np.array_equal(case.x.value, x)
        seen.add(solution.exact)
        if solution.exact:
            break
    assert seen == {"none", False, True}


@pytest.mark.parametrize("whole", [False, True])
def test_under_a_time_limit_the_default_is_no_worse_than_the_rule(monkeypatch, whole):
    case = Depots.drawn(25, "returns", n=5, whole=whole)
    model, target, solved = case.model(), case.between(0.3), generation.Generation._solved

    def only_once(run, problem):
        if run.rounds < choice.ROUNDS:
            raise TimeoutError
        return solved(run, problem)

    rule = model.satisfice(target, "affine_dual")
    assert model.satisfice(target, time_limit=600).exact
    monkeypatch.setattr(generation.Generation, "_solved", only_once)
    stopped = model.satisfice(target, time_limit=600)
    assert stopped.bracket[0] <= case.optimum(target) + 1e-6
    assert stopped.value <= rule.value * (1 + 1e-7)


def test_the_default_is_exact_or_no_worse_than_the_rule(monkeypatch):
    case = Depots.drawn(25, "returns", n=5)
    model, target = case.model(), case.between(0.3)
    best, rule = case.optimum(target), model.satisfice(target, "affine_dual")
    assert rule.bracket == (0, rule.value)
    assert_exact(model.satisfice(target), best)
    for name, little in [("ROUNDS", 2), ("NODES", 0)]:
        with monkeypatch.context() as patch:
            patch.setattr(choice, name, little)
            solution = model.satisfice(target)
        assert solution.bracket[0] - 1e-7 <= best <= solution.value + 1e-7 <= rule.value + 2e-7
        assert case.optimum(target, x=solution[case.x]) <= solution.value + 1e-6


def test_another_penalty_gets_a_safe_decision_and_a_bracket():
    case = Depots.drawn(26, n=5)
    model = case.model(penalty=rs.Norm(np.inf))
    target = 1.2 * model.nominal().value
    solution, best = (model.satisfice(target, method) for method in ("scenarios", "enumeration"))
    low, high = solution.bracket
    assert 0 < low <= best.value * (1 + 1e-6) <= high * (1 + 2e-6)
    assert model.worst_case(solution).fragility <= solution.value * (1 + 1e-6)


@pytest.mark.parametrize("radius", [0, 0.8])
def test_the_worst_case_of_a_rule_is_proved(monkeypatch, radius):
    monkeypatch.setattr("tightness.satisficing.analysis.scenarios.MOST", 2)  # nothing is listed
    case = Depots.drawn(27, "returns", count=2, n=4)
    model, target = case.model(), case.between(0.5, radius)
    solution = model.satisfice(target, "primal_affine", radius=radius)
    loose = 2 * solution.value  # a promise that no scenario reaches, and that so proves nothing
    solution = replace(solution, value=loose, fragilities=(loose,))
    worst, true = (
        model.worst_case(solution),
        case.optimum(target, budget=radius, x=solution[case.x]),
    )
    assert worst.proved
    assert worst.fragility == close(true)
    assert worst.bracket[0] <= case.optimum(target, budget=radius) + 1e-6 <= worst.bracket[1]


def test_a_solution_pickled_without_a_bracket_has_one():
    model = Depots.drawn(28).model()
    for solution, bracket in [
        (found := model.robust(1, "primal_affine"), (-np.inf, np.inf)),
        (found := model.satisfice(2 * found.value, "primal_affine"), (0, found.value)),
    ]:
        del vars(solution)["_beyond"]
        assert pickle.loads(pickle.dumps(solution)).bracket == bracket
