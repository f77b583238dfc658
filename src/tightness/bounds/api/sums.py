"""Bounds on a sum S of Bernoulli variables: the four questions that can be asked."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from tightness import _inputs, _labels
from tightness._budget import Budget
from tightness.bounds import choice
from tightness.bounds.api import range_inputs
from tightness.bounds.arithmetic import Array
from tightness.bounds.problem import Problem
from tightness.bounds.result import Bound


def tail_bound(
    p: ArrayLike,
    k: int,
    independence: str | int = "none",
    side: str = "upper",
    *,
    method: str = "auto",
    time_limit: float | None = None,
) -> Bound:
    r"""Bound :math:`P(S \ge k)`, the probability that at least k of n events occur.

    See :doc:`/book/linear-programs` for what the result holds, and :doc:`/book/beyond/summary`
    for the cases in which it is sharp.

    Parameters
    ----------
    p : sequence, Series or mapping of float or Fraction
        The probabilities of the events, in any order. Fractions give a fraction wherever a
        closed form applies. Labels come back as ``problem.labels``; see :ref:`ref-input`. An entry
        may be a :class:`Between`, and ``problem.p`` then holds the end that is the worst.
    k : int
        The threshold. For k <= 0 the bound is 1, and for k > n it is 0.
    independence : {"none", "pairwise", "mutual"} or int
        What is known of the dependence. An integer t says that any t events are independent.
    side : {"upper", "lower"}
    method : {"auto", "exact"}
        ``"auto"`` chooses by the input alone and takes seconds at most; where no sharp result
        applies it returns a valid bound with ``tight=False``. ``"exact"`` insists on the sharp
        bound, and raises ``ValueError`` if it cannot prove one. Under pairwise independence it
        always can for 28 distinct marginals, and mostly for up to 10,000 unless k is far out.
    time_limit : float, optional
        Seconds after which ``method="exact"`` stops searching. The sharp bound then lies
        between the result's ``attained`` and its ``value``. A pairwise bound that cannot be
        proved sharp is then returned too, with ``tight=False``.

    Returns
    -------
    Bound

    Examples
    --------
    >>> import tightness as tn
    >>> bound = tn.tail_bound([0.35, 0.19, 0.13, 0.2], 1, independence="pairwise")
    >>> round(bound.value, 9), bound.tight
    (0.688, True)
    """
    problem = _problem(p, independence, side, kind="tail", k=_inputs.whole_number(k))
    return choice.solve(problem, budget_of(method, time_limit))


def stop_loss_bound(
    p: ArrayLike,
    k: int,
    independence: str | int = "none",
    side: str = "upper",
    *,
    method: str = "auto",
    time_limit: float | None = None,
) -> Bound:
    r"""Bound the stop-loss premium :math:`E\,(S - k)^+`.

    See :doc:`/book/extremal/stop-loss` and :doc:`/book/pairwise/stop-loss`.

    Parameters
    ----------
    p : sequence, Series or mapping of float or Fraction
        The probabilities of the n events, in any order.
    k : int
        The retention: only the events beyond the first k count.
    independence : {"none", "pairwise", "mutual"} or int
        What is known of the dependence. An integer t says that any t events are independent.
    side : {"upper", "lower"}
        Whether to bound from above or from below.
    method : {"auto", "exact"}
        ``"auto"`` may return a valid bound with ``tight=False``; ``"exact"`` insists on the
        sharp one. See :func:`tail_bound`.
    time_limit : float, optional
        Seconds after which ``method="exact"`` stops searching, with a bracket.

    Returns
    -------
    Bound
        The bound on the premium, with its law and certificate.

    Examples
    --------
    >>> import tightness as tn
    >>> tn.stop_loss_bound([0.25, 0.5, 0.75], 1).value
    0.75
    """
    problem = _problem(p, independence, side, kind="stop_loss", k=_inputs.whole_number(k))
    return choice.solve(problem, budget_of(method, time_limit))


def expectation_bound(
    p: ArrayLike,
    w: ArrayLike,
    independence: str | int = "none",
    side: str = "upper",
    *,
    method: str = "auto",
    time_limit: float | None = None,
) -> Bound:
    r"""Bound :math:`E\,w_S` for any n + 1 weights :math:`w_0, \dots, w_n`.

    See :doc:`/book/extremal/weighted`.

    Parameters
    ----------
    p : sequence, Series or mapping of float or Fraction
        The probabilities of the n events, in any order. The arithmetic is that of ``p``.
    w : sequence, Series or mapping of numbers
        The weight of each value of S from 0 to n, of either sign. Numeric labels are the values
        of S, in any order.
    independence : {"none", "pairwise", "mutual"} or int
        What is known of the dependence. An integer t says that any t events are independent.
    side : {"upper", "lower"}
        Whether to bound from above or from below.
    method : {"auto", "exact"}
        ``"auto"`` may return a valid bound with ``tight=False``; ``"exact"`` insists on the
        sharp one. See :func:`tail_bound`.
    time_limit : float, optional
        Seconds after which ``method="exact"`` stops searching, with a bracket.

    Returns
    -------
    Bound
        The bound on the mean weight, with its law and certificate.

    Examples
    --------
    The largest probability that exactly one of three events occurs:

    >>> import tightness as tn
    >>> round(tn.expectation_bound([0.5, 0.5, 0.5], [0, 1, 0, 0]).value, 6)
    0.75
    """
    given = _labels.read(p, "p")
    low, high = range_inputs.marginals(given, "p")
    weights = _inputs.weights(w, low)
    rising, falling = (weights[1:] >= weights[:-1]).all(), (weights[1:] <= weights[:-1]).all()
    if low is not high and not (rising or falling):
        raise ValueError(
            "p holds a range, but w neither rises nor falls throughout, so neither end need be "
            "the worst; for up to 24 events, bivariate_bound takes ranges with any weights"
        )
    problem = _problem(given, independence, side, rising, kind="weights", w=weights)
    return choice.solve(problem, budget_of(method, time_limit))


def tail_curve(p: ArrayLike, independence: str | int = "none", side: str = "upper") -> Array:
    r"""Bound :math:`P(S \ge k)` for every k from 0 to n, from closed forms.

    Every entry is valid. With no independence or mutual independence every entry is also sharp;
    in between, :func:`tail_bound` may do better for a single k, and the curve takes time
    :math:`n^2` and allows at most 50,000 marginals. See :doc:`/book/pairwise/ordered`.

    Parameters
    ----------
    p : sequence, Series or mapping of float or Fraction
        The probabilities of the n events, in any order.
    independence : {"none", "pairwise", "mutual"} or int
        What is known of the dependence. An integer t says that any t events are independent.
    side : {"upper", "lower"}
        Whether to bound from above or from below.

    Returns
    -------
    ndarray
        The n + 1 bounds: entry k is that on :math:`P(S \ge k)`, so entry 0 is 1.

    Examples
    --------
    >>> import tightness as tn
    >>> tn.tail_curve([0.1] * 4, independence="pairwise").round(4).tolist()
    [1.0, 0.37, 0.06, 0.02, 0.01]
    """
    problem = _problem(p, independence, side, kind="tail", copy=False)
    return choice.curve(problem.p, problem.independence, problem.side)


def budget_of(method: Any, time_limit: Any) -> Budget:
    """Check the two arguments that say how hard to try."""
    method = _inputs.option(method, "method", ("auto", "exact"))
    return Budget(_inputs.time_limit(time_limit, method), sharp=method == "exact")


def _problem(
    p: Any, independence: Any, side: Any, rising: Any = True, copy: bool = True, **objective: Any
) -> Problem:
    """Where the objective is ``rising`` or falling, a range comes down to one of its ends."""
    given = _labels.read(p, "p")
    low, high = range_inputs.marginals(given, "p", copy)
    marginals = range_inputs.at_ends(low, high, rising, _inputs.side_of(side))
    order = _inputs.order_of_independence(independence, len(marginals))
    return Problem(marginals, order, _inputs.side_of(side), labels=given.rows.labels, **objective)
