"""The worst scenario of a linear recourse in a box under the 1-norm, from an integer program.

By duality g(z) is the largest rho'(f + F z) over the dual set. For a fixed rho, a best reply z
leaves each entry at the sample or moves it to a limit, except that in a plain ball one entry may
take what is left of the radius. So a binary variable chooses each move. Its product with the slope
F'rho is linearised between the least and the greatest slope, which linear programs give.

Without complete recourse some slopes have no limit, and none is guessed. The dual set
B'rho = d gives way to its cone B'rho = w d with 0 <= w <= 1, where a cap on the slopes is only a
choice of scale. The optimum is then positive just if some scenario beats the best that is known,
or (with w = 0) leaves no feasible recourse.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tightness.satisficing import clock
from tightness.satisficing._inputs import Array
from tightness.satisficing.reformulations.methods import Task
from tightness.satisficing.solving.default_solvers import BARE_SEARCH, _stoppably

_STATUS = highspy.HighsModelStatus
#: A gain of this share of the values counts as none. A limit on it may be off by the second share.
GAP, DOUBT = 1e-9, 1e-6
_GLANCE = 100  # nodes of branch and bound, in which most programs are settled
_PASSES = 4  # of narrowing the slopes, for a program that is not
_FEW = 8  # moves; with more in a plain ball, the slopes are narrowed first
_OPTIONS = BARE_SEARCH | {
    "output_flag": False,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 0.1,  # of the gain, so it is of no account once there is none
    "mip_pscost_minreliable": 0,
}


@dataclass
class Allowance:
    """How many more nodes of branch and bound may be spent. Each program counts for some too."""

    nodes: float = np.inf

    def spend(self, nodes: int) -> None:
        """Count one integer program that took so many nodes."""
        self.nodes -= nodes + 50


@dataclass(frozen=True)
class _Ask:
    """Can these moves, with slopes in these limits, beat a known value if w >= ``lightest``?"""

    sample: Any
    price: float
    known: float
    moves: Any
    least: Array
    most: Array
    lightest: float = 1.0


def applies(task: Task) -> bool:
    """Whether the recourse is linear, the support a box and the penalty the 1-norm."""
    known = task.known
    if known.fixed is not None:
        return False
    return bool(task.g._linear and known.penalty.is_one_norm and known.support.as_box())


class Adversary:
    """The best replies to the decision's current value.

    A move raises one entry of z or, in the second half of each array, lowers it. ``least`` and
    ``most`` limit what g gains for each unit of a move, and ``unit`` is a typical gain.
    """

    def __init__(self, task: Task, allowance: Allowance) -> None:
        g, samples = task.g, task.known.samples
        box: Any = task.known.support.as_box()
        self.task, self.allowance = task, allowance
        room = np.hstack([box.hi - samples, samples - box.lo]).clip(0, task.radius)
        self.endless = np.isinf(room[0])
        self.room = np.where(self.endless, 0, room)

        F, n = np.asarray(g.F.value), g.dimension
        reach = self.room.max(axis=0).reshape(2, n).max(axis=0)
        rows, columns = _balanced(np.block([[g.d, np.zeros(n)], [g.B, F * reach]]))
        columns = columns[: len(g.d)]
        self.f, self.F, self.offset = rows * g.f.value, rows[:, None] * F, float(g.offset.value)
        self.slopes = np.vstack([self.F.T, -self.F.T])
        self.equations = sparse.csr_array(
            np.vstack([rows[:, None] * g.B, -g.d]).T * columns[:, None]
        )
        self.floor, self.roof = _signs(task, room)
        self.most = self._greatest_slopes()
        self.least = -np.roll(self.most, n)
        self.unit = float(abs(self.F * reach).max()) or 1.0

    @property
    def steepest(self) -> float:
        """The least price at which no move gains for ever."""
        return float(self.most[self.endless].max(initial=0))

    def size(self, value: Any) -> Any:
        """What a gain on this value of g is measured against."""
        return self.unit + abs(value - self.offset)

    def reply(self, sample: Any, price: float, known: float, insist: bool) -> tuple[Array, float]:
        """A z whose g less the price of its move may beat ``known``, and a limit on that gain.

        The limit is a share of :meth:`size`, and is infinite if there is none. Only if told to
        ``insist`` does a search that has found nothing go on for long.
        """
        centre, room = self.task.known.samples[sample], self.room[sample]
        moves = np.flatnonzero((room > 0) & (self.most > price))
        if not len(moves):
            return centre, 0.0
        ask = _Ask(sample, price, known, moves, self.least[moves], self.most[moves])
        bounded = np.isfinite([ask.least, ask.most]).all()
        if bounded and self.task.radius is not None and len(moves) > _FEW:
            ask = self._narrowed(ask)
        for lightest in [1.0] if bounded else [1.0, 0.0]:  # w = 1 finds most scenarios sooner
            ask = replace(ask, lightest=lightest)
            shares, gain, limit = self._solved(ask, _GLANCE)
            if gain <= DOUBT and limit > 2 * GAP and insist:
                shares, gain, limit = self._solved(self._narrowed(ask) if bounded else ask, np.inf)
            if limit > DOUBT:
                limit = limit if bounded else np.inf
                break
        step = np.bincount(moves, shares * room[moves], len(room)).reshape(2, -1)
        return centre + step[0] - step[1], limit

    def _greatest_slopes(self) -> Array:
        """For each move its greatest slope over the dual set, or infinity if none is shown."""
        program = _Program()
        rho, w = program.columns(self.floor, self.roof), program.columns([1], 1)
        program.require([(np.r_[rho, w], self.equations)], 0, 0)
        return _greatest(program.loaded({"presolve": "off"}), self.slopes)

    def _narrowed(self, ask: _Ask) -> _Ask:
        """The same, with the greatest slopes at which the linear relaxation still has a gain."""
        for _ in range(_PASSES):
            program = self._stated(ask)[0]
            program.keep_objective_above(-DOUBT * self.size(ask.known) / self.unit)
            highs = program.loaded({"solve_relaxation": True, "presolve": "off"})
            most = np.minimum(ask.most, _greatest(highs, self.slopes[ask.moves]))
            ask = replace(ask, most=np.maximum(most, ask.price))
        return ask

    def _solved(self, ask: _Ask, nodes: float) -> tuple[Array, float, float]:
        """The share of each move that is made, its gain, and a limit on the gain."""
        room, size = self.room[ask.sample, ask.moves], self.size(ask.known) / self.unit
        if (nodes := min(nodes, self.allowance.nodes, 2**31 - 1)) <= 0:
            return 0 * room, 0.0, np.inf
        program, made, partly = self._stated(ask)
        highs = program.loaded({"mip_abs_gap": GAP * size, "mip_max_nodes": int(nodes)})
        status, found = _run(highs), highs.getInfo()
        self.allowance.spend(max(found.mip_node_count, 0))
        if status not in (_STATUS.kOptimal, _STATUS.kSolutionLimit):
            return 0 * room, 0.0, np.inf
        limit = max(-found.mip_dual_bound / size, 0)
        if not highs.getSolution().value_valid:
            return 0 * room, 0.0, limit
        values = np.array(highs.getSolution().col_value)
        shares = values[made].round()
        if partly is not None:
            shares += values[partly].round() * ((self.task.radius - room @ shares) / room).clip(
                0, 1
            )
        return shares, -found.objective_function_value / size, limit

    def _stated(self, ask: _Ask) -> tuple[_Program, Any, Any]:
        """The program, whose objective is the gain, and its binaries for whole and part moves."""
        sample, price, known, moves, least, most, lightest = vars(ask).values()
        radius, room = self.task.radius, self.room[sample, moves]
        length, eye = room / self.unit, sparse.eye_array(len(moves))
        slopes = sparse.csr_array(length[:, None] * self.slopes[moves])
        sizes = np.r_[abs(least), abs(most), abs(self.slopes[moves]).max(axis=1), price]
        cap = 4 * sizes[np.isfinite(sizes)].max()
        low = length * np.minimum(np.maximum(least, -cap) - price, 0)
        high = length * (np.minimum(most, cap) - price * (most < np.inf))

        program, sides = _Program(), self.f + self.F @ self.task.known.samples[sample]
        rho = program.columns(self.floor, self.roof, sides / self.unit)
        w = program.columns([lightest], 1, (self.offset - known) / self.unit)
        made = program.columns(np.zeros(len(moves)), 1, whole=True)
        program.require([(np.r_[rho, w], self.equations)], 0, 0)
        if not np.isfinite([least, most]).all():
            program.require([(rho, slopes)], -cap * length, cap * length)
        if not lightest:  # the scale at which some slope is at its cap, unless w is 1
            steep = sparse.csr_array(np.vstack([self.slopes[moves], -self.slopes[moves]]) / cap)
            lowest = np.maximum(np.minimum(np.r_[least, -most] / cap, 0), -1)
            free = np.flatnonzero(np.isinf(np.r_[most, least]))
            capped = program.columns(np.zeros(len(free)), 1, whole=True)
            terms = [(rho, steep[free]), (capped, sparse.diags_array(lowest[free] - 1))]
            program.require(terms, lowest[free], np.inf)
            program.require([(capped, np.ones((1, len(free))))], 1, 1)

        def product(choice: Any, worth: float) -> Any:
            """Variables that are 0, or where chosen at most a move's net gain."""
            gain = program.columns(np.zeros(len(moves)), np.inf, worth)
            net = [(gain, eye), (rho, -slopes), (w, price * length[:, None])]
            program.require([(gain, eye), (choice, sparse.diags_array(-high))], -np.inf, 0)
            program.require([*net, (choice, sparse.diags_array(-low))], -np.inf, -low)
            if not lightest:  # the same limits, where they shrink with w
                top, bottom = np.isfinite(most), np.isfinite(least)
                program.require(
                    [(gain, eye), (w, -high[:, None])], -np.inf, np.where(top, 0, np.inf)
                )
                program.require([*net, (w, low[:, None])], -np.inf, np.where(bottom, 0, np.inf))
            return gain

        product(made, 1)
        partly = None
        if radius is not None and room.sum() > radius:
            share = room / radius
            program.require([(made, share[None])], -np.inf, 1 + 1e-12)
            if np.ptp(share) > 1e-12 or abs(1 / share[0] - round(1 / share[0])) > 1e-12:
                # One more move takes the rest of the radius, at a slope that is called the rate.
                # It gains the rate on the whole radius, less the rate on what the others spend.
                fastest = (high / share).max()
                partly = program.columns(np.zeros(len(moves)), 1, whole=True)
                rate, rest = program.columns([0], fastest), program.columns([0], np.inf, 1)
                ones, part = np.ones((1, len(moves))), product(partly, 0)
                lost = program.columns(-fastest * share, 0)
                drop = fastest * share
                program.require([(partly, ones)], 0, 1)
                program.require([(partly, eye), (made, eye)], 0, 1)
                program.require([(rate, [[1]]), (part, -1 / share[None])], -np.inf, 0)
                program.require([(rest, [[1]]), (part, -ones)], -np.inf, 0)
                program.require([(rest, [[1]]), (made, fastest * share[None])], -np.inf, fastest)
                program.require([(rest, [[1]]), (rate, [[-1]]), (lost, -ones)], -np.inf, 0)
                spent = [(lost, eye), (rate, share[:, None]), (made, sparse.diags_array(drop))]
                program.require(spent, -np.inf, drop)
        return program, made, partly


class _Program:
    """A mixed-integer program to maximise, which is stated in blocks."""

    def __init__(self) -> None:
        self._columns: list[Array] = []
        self._rows: list[Array] = []
        self._entries: list[tuple[Any, Any, Any]] = []

    def columns(self, low: Any, high: Any, worth: Any = 0, whole: bool = False) -> Any:
        """Add a variable for each entry of ``low``, and return their places."""
        start = sum(block.shape[1] for block in self._columns)
        self._columns.append(np.array(np.broadcast_arrays(low, high, worth, whole), dtype=float))
        return start + np.arange(len(low))

    def require(self, terms: list[tuple[Any, Any]], low: Any, high: Any) -> None:
        """Keep a sum within limits. Each term is some variables, and the matrix before them."""
        start = sum(block.shape[1] for block in self._rows)
        for places, matrix in terms:
            block = sparse.coo_array(matrix)
            self._entries.append((block.data, start + block.row, places[block.col]))
        self._rows.append(np.array([np.broadcast_to(side, block.shape[0]) for side in (low, high)]))

    def keep_objective_above(self, least: float) -> None:
        """Turn the objective into a constraint."""
        worth = np.hstack(self._columns)[2]
        self.require([(np.arange(len(worth)), worth[None])], least, np.inf)
        for block in self._columns:
            block[2] = 0

    def loaded(self, options: dict[str, Any]) -> Any:
        """A solver that holds the program, and minimises the negative of its objective."""
        (low, high, worth, whole), rows = np.hstack(self._columns), np.hstack(self._rows)
        data, *places = map(np.concatenate, zip(*self._entries, strict=True))
        A = sparse.csc_array((data, tuple(places)), (rows.shape[1], len(low)), dtype=float)
        highs, chosen = highspy.Highs(), np.flatnonzero(whole)
        for name, value in (_OPTIONS | options).items():
            highs.setOptionValue(name, value)
        added = (
            highs.addRows(rows.shape[1], *rows.astype(float), 0, [], [], []),
            highs.addCols(len(low), -worth, low, high, A.nnz, A.indptr[:-1], A.indices, A.data),
            highs.changeColsIntegrality(len(chosen), chosen, np.ones(len(chosen), dtype=np.uint8)),
        )
        if highspy.HighsStatus.kError in added:
            highs.clearModel()
        return highs


def _run(highs: Any) -> Any:
    """HiGHS's status. Raise if the time is up."""
    clock.left()
    _stoppably(highs, highs.run)
    clock.left()
    return highs.getModelStatus()


def _greatest(highs: Any, slopes: Array) -> Array:
    """The greatest product of each row with the first variables, or infinity if none is shown."""
    most, places = np.zeros(len(slopes)), np.arange(slopes.shape[1])
    for j in np.flatnonzero(slopes.any(axis=1)):
        size = abs(slopes[j]).max()
        highs.changeColsCost(len(places), places, -slopes[j] / size)
        solved = _run(highs) == _STATUS.kOptimal
        most[j] = -highs.getObjectiveValue() * size if solved else np.inf
    return most


def _signs(task: Task, room: Array) -> tuple[Array, Array]:
    """The limits of rho. It has a sign for an inequality, and for an equation that is no more.

    An equation may be exceeded without changing g if its right side is never negative, its y are
    never negative, and each y that adds to it can be lowered at no cost and with no harm to other
    rows. Such is a demand that must be met exactly.
    """
    g, samples = task.g, task.known.samples
    B, f, F, equations = g.B, g.f.value, np.asarray(g.F.value), g._equations
    floor, roof = np.where(equations, -np.inf, 0), np.full(len(B), np.inf)
    own = ~equations & (np.count_nonzero(B, axis=1) == 1) & (f == 0) & ~F.any(axis=1)
    signed = (B[own] > 0).any(axis=0)
    needed = (B[~own & ~equations] > 0).any(axis=0) | (np.count_nonzero(B[equations], axis=0) > 1)
    for row in np.flatnonzero(equations):
        for sign, limit in ((1, floor), (-1, roof)):
            terms, slopes = sign * B[row], sign * np.r_[F[row], -F[row]]
            fall = room[:, slopes < 0] @ slopes[slopes < 0]
            sides = sign * (f[row] + samples @ F[row])
            lowered = not (needed | (g.d < 0))[terms > 0].any()
            if signed[terms != 0].all() and lowered and (sides + fall >= -1e-14 * sides).all():
                limit[row] = 0
                break
    return floor, roof


def _balanced(matrix: Array) -> tuple[Array, Array]:
    """Factors for the rows but the first, and for the columns, that bring the entries near 1."""
    row, column = np.nonzero(abs(matrix) > 1e-12 * abs(matrix).max(axis=0))
    logs, (height, width) = np.log2(abs(matrix[row, column])), matrix.shape
    across, down = np.bincount(row, None, height).clip(1), np.bincount(column, None, width).clip(1)
    rows: Array = np.zeros(height)
    for _ in range(40):
        columns = -np.bincount(column, logs + rows[row], width) / down
        rows = -np.bincount(row, logs + columns[column], height) / across
    return 2 ** (rows[1:] - rows[0]).round(), 2 ** (columns + rows[0]).round()
