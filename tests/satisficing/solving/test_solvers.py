"""No solver is taken at its word, and limits of time and memory hold."""

import signal
import time
import tracemalloc
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import highspy
import numpy as np
import pytest
from pytest import approx

from tightness import _budget
from tightness import satisficing as rs
from tightness.applications import _highs, log_sum_exp, lot_sizing
from tightness.satisficing import clock
from tightness.satisficing.solving import (
    adapter,
    checked,
    default_solvers,
    integers,
    residuals,
    sizes,
)

STATUS = highspy.HighsModelStatus


def least(cost, *constraints):
    return checked.solve(cp.Problem(cp.Minimize(cost), list(constraints)))


def highs_says(monkeypatch, status, times):
    """Let the first few solvers report this status, whatever they found."""
    truth, liars = highspy.Highs.getModelStatus, []

    def said(highs):
        if len(liars) < times and not any(highs is one for one in liars):
            liars.append(highs)
        return status if any(highs is one for one in liars) else truth(highs)

    monkeypatch.setattr(highspy.Highs, "getModelStatus", said)


@pytest.mark.parametrize(("forecast", "radius"), [(1, 1), (0.3, 0.3), (0.7, 2), (1.1, 5)])
def test_a_matrix_inequality_whose_ball_touches_zero(forecast, radius):
    x, d = cp.Variable(), rs.Uncertain(value=forecast)
    problem = cp.Problem(cp.Minimize(x), [cp.bmat([[x, d], [d, x]]) >> 0])
    model = rs.Model.from_problem(problem, support=rs.Box(0, 3))
    assert model.robust(radius).value == approx(min(forecast + radius, 3))


@pytest.mark.parametrize("stray", [1e-16, 0.1 + 0.2 - 0.3, 1e-20])
def test_what_rounding_leaves_of_a_zero_does_not_spoil_the_units(stray):
    x, y = cp.Variable(), cp.Variable(2)
    rows = [cp.bmat([[x + y[j], d], [d, x + y[j]]]) >> 0 for j, d in enumerate([2, stray])]
    assert least(x, *rows, y <= 0) == approx(2)


@pytest.mark.parametrize("status", [STATUS.kUnknown, STATUS.kInfeasible, STATUS.kUnbounded])
@pytest.mark.parametrize("integer", [False, True])
def test_a_false_status_from_highs_is_retried(monkeypatch, status, integer):
    highs_says(monkeypatch, status, times=2 if integer else 1)  # a short search comes first
    x = cp.Variable(integer=integer)
    assert least(x, 2 * x >= 3) == approx(2 if integer else 1.5)


@pytest.mark.parametrize("status", [STATUS.kUnknown, STATUS.kUnbounded])
@pytest.mark.parametrize("short", [0, 1])
def test_a_search_that_keeps_to_a_false_status_is_an_accuracy_error(monkeypatch, status, short):
    monkeypatch.setattr(integers, "FEW", short)
    highs_says(monkeypatch, status, times=short + (2 if status == STATUS.kUnbounded else 3))
    x = cp.Variable(integer=True)
    with pytest.raises(rs.InaccurateError):
        least(x, 2 * x >= 3)


def test_a_status_that_cvxpy_does_not_know_is_a_failure(monkeypatch):
    highs_says(monkeypatch, STATUS.kUnknown, times=1)
    x = cp.Variable()
    assert adapter.run(cp.Problem(cp.Minimize(x), [x >= 1]), cp.HIGHS, {}) == cp.SOLVER_ERROR


@pytest.mark.parametrize("status", ["PrimalInfeasible", "AlmostDualInfeasible"])
def test_clarabel_is_not_believed_without_a_ray(monkeypatch, status):
    truth = default_solvers.clarabel_answer

    def lie(data, options):
        found = truth(data, options)
        return SimpleNamespace(status=status, x=found.x, s=found.s, z=found.z)

    monkeypatch.setattr(default_solvers, "clarabel_answer", lie)
    x = cp.Variable()
    with pytest.raises(rs.InaccurateError, match="said but not shown"):
        least(cp.exp(x) - 2 * x)


@pytest.mark.parametrize("seed", range(12))
def test_costs_over_twenty_orders_are_solved_or_called_inaccurate(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    c, v = 10 ** rng.uniform(-10, 10, 3), rng.normal(size=3) * 10 ** rng.uniform(-4, 4, 3)
    try:
        assert least(c @ x, cp.diag(x) >> np.outer(v, v)) == approx((c**0.5 @ abs(v)) ** 2, 1e-5)
    except rs.InaccurateError as error:
        assert "attempts" in str(error)


def test_a_long_ray_that_gains_only_by_its_noise_shows_nothing():
    """The program is bounded. The ray moves t, which is free, and oversteps z <= 1 a little."""
    z, t = cp.Variable(), cp.Variable()
    data = adapter.Compiled.of(cp.Problem(cp.Minimize(-z + 1e-12 * t), [z <= 1, t >= z])).data
    ray = np.where(data["c"] < 0, 1e-9, 1.0)
    slack = (-data["A"] @ ray).clip(0)
    assert residuals._as_a_whole(data, "unbounded", (ray, slack, None), least_size=0) > 0.1


@pytest.mark.parametrize("seed", range(12))
def test_a_bounded_program_with_some_tiny_costs_is_not_called_unbounded(seed):
    rng = np.random.default_rng(seed)
    z, t, tiny = cp.Variable((2, 12)), cp.Variable((2, 12)), 10 ** rng.uniform(-10, -8)
    c = rng.normal(size=z.shape) * [[tiny], [1]]
    ball = [cp.norm(z, axis=1) <= 2, cp.sum(cp.abs(z), axis=1) <= 4, t >= z, t >= -z]
    try:
        assert least(cp.sum(cp.multiply(c, z) + tiny * t), *ball) >= -2 * np.linalg.norm(c) - 1e-6
    except rs.InaccurateError as error:
        assert "attempts" in str(error)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_true_ray_is_accepted_in_any_units(unit):
    x, X = cp.Variable(2), cp.Variable((2, 2), symmetric=True)
    for rows in (
        [x[1] >= unit, x[1] <= 0],  # although the cost has a ray too
        [cp.norm(x) <= unit, cp.sum(x) >= 1.5 * unit],
        [X >> unit * np.eye(2), cp.trace(X) <= 1.99 * unit],
        [cp.log_sum_exp(x / unit) <= 0, cp.sum(x) == 0],
    ):
        with pytest.raises(rs.InfeasibleError):
            least(x[0], *rows)
    for cost in (cp.norm(x - 1) - 1.01 * x[0], (x[1] - 1) ** 2 - 40 * x[0], -X[1, 1]):
        with pytest.raises(rs.UnboundedError):
            least(unit * cost, X >> 0, X[0, 0] <= 1)


def test_a_panic_is_retried(monkeypatch):
    panic, solver, calls = type("PanicException", (BaseException,), {}), clarabel.DefaultSolver, []

    def every_other_time(*program):
        calls.append(program)
        if len(calls) % 2:
            raise panic
        return solver(*program)

    monkeypatch.setattr(clarabel, "DefaultSolver", every_other_time)
    x = cp.Variable()
    assert least(cp.exp(x) - x) == approx(1)
    found = log_sum_exp.satisfice(log_sum_exp.random_program(0, 4, 4, 3, 0.5), 0.72, "affine")
    assert found.statuses[0] == cp.SOLVER_ERROR and len(found.statuses) > 1


def test_the_cuts_are_called_infeasible_only_with_a_ray(monkeypatch):
    with pytest.raises(rs.InfeasibleError, match="too large"):
        log_sum_exp.robust(log_sum_exp.Program([[[2.0]]], [[[2.0]]]), 1)
    highs_says(monkeypatch, STATUS.kInfeasible, times=1)
    with pytest.raises(rs.InaccurateError):
        log_sum_exp.robust(log_sum_exp.random_program(0, 4, 4, 3), 0.1)


def market_split():
    """An integer program that takes hours."""
    A, x = np.random.default_rng(0).integers(0, 100, (6, 50)), cp.Variable(50, boolean=True)
    return rs.Model(cp.norm1(A @ x - A.sum(axis=1) // 2))


@pytest.fixture
def ctrl_c():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda *_: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, usual)


def interrupt_highs(monkeypatch, ctrl_c, hook):
    """Press Ctrl-C once, from within the solver, and return the statuses at which runs end."""
    run, pressed, ends = highspy.Highs.run, [], []

    def press(_):
        if not pressed:
            pressed.append(ctrl_c())

    def interrupted(highs):
        getattr(highs, hook).subscribe(press)
        run(highs)
        ends.append(highs.getModelStatus())

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    return ends


def test_ctrl_c_stops_an_integer_search(monkeypatch, ctrl_c):
    ends = interrupt_highs(monkeypatch, ctrl_c, "cbMipInterrupt")
    with pytest.raises(KeyboardInterrupt):
        market_split().nominal(time_limit=60)
    assert ends == [STATUS.kInterrupt]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_stops_a_large_program_of_an_application(monkeypatch, ctrl_c):
    monkeypatch.setattr(_highs, "_BRIEF", 0)
    ends = interrupt_highs(monkeypatch, ctrl_c, "cbSimplexInterrupt")
    with pytest.raises(KeyboardInterrupt):
        lot_sizing.robust(lot_sizing.Network(1, 10, 1 - np.eye(6), 1, 2), 2)
    assert ends[-1] == STATUS.kInterrupt


def test_a_limit_that_has_passed_does_not_replace_an_interrupt(monkeypatch, ctrl_c):
    def late_and_interrupted(_):
        ctrl_c()
        monkeypatch.setattr(
            _budget, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 99)
        )

    monkeypatch.setattr(highspy.Highs, "run", late_and_interrupted)
    with pytest.raises(KeyboardInterrupt):
        market_split().nominal(time_limit=60)


def test_a_time_limit_stops_an_integer_search():
    with pytest.raises(TimeoutError):
        market_split().nominal(time_limit=0.2)


def test_a_size_that_cannot_be_met_is_refused_before_it_is_compiled(monkeypatch):
    x, z = cp.Variable(500, nonneg=True), rs.Uncertain(500)
    problem = cp.Problem(cp.Minimize(cp.sum(x) + 3 * cp.sum(cp.pos(z - x))))
    model = rs.Model.from_problem(problem, support=rs.Box(0, 10), samples=4)
    monkeypatch.setattr(adapter.Compiled, "of", None)
    monkeypatch.setattr(clock, "left", lambda: 1)
    with pytest.raises(TimeoutError, match="250,000 for each second"):
        model.satisfice(3000, time_limit=1)
    monkeypatch.setattr(sizes, "LARGEST", 10**6)
    with pytest.raises(ValueError, match="at most 1,000,000 are allowed"):
        model.robust(1)


@pytest.mark.parametrize("penalty", [rs.Norm(1), rs.Norm(np.inf), rs.Budgeted(1)], ids=repr)
def test_no_square_matrix_is_made_for_a_box(monkeypatch, penalty):
    n, problems = 3000, []
    x, z, mean = cp.Variable(n, nonneg=True), rs.Uncertain(n), np.linspace(0, 1, n)
    problem = cp.Problem(cp.Maximize((mean + z) @ x), [cp.sum(x) == 1])
    check = sizes.check_problem
    monkeypatch.setattr(sizes, "check_problem", lambda one: (problems.append(one), check(one)))
    tracemalloc.start()
    try:
        model = rs.Model.from_problem(problem, support=[z >= -0.5, z <= 0], penalty=penalty)
        assert model.robust(n).value == approx(0.5)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * n**2
    # cvxpy's compiler makes a right factor dense, in memory that Python does not see.
    products = [node for node in adapter.nodes(problems) if type(node) is adapter.PRODUCT]
    assert max(node.args[1].size for node in products) < 10 * n
