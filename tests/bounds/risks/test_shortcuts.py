"""The quick ways to read a law give what the long ways give."""

from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl
from scipy import optimize, stats

import tightness as tn
from tightness.bounds.knowledge.risks import Risk
from tightness.bounds.knowledge.scipy_outlines import Outline
from tightness.bounds.knowledge.scipy_tails import Tail
from tightness.bounds.laws.rearranged import _rising

U = np.linspace(1e-6, 0.5, 4096)


def tail_of(law, sign=1):
    return Tail(Outline(law), sign, "the law")


@pytest.mark.parametrize("outward", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("law", [stats.gamma(0.8), stats.t(3), stats.beta(2, 5, loc=-0.2)])
def test_quantiles_from_a_series_are_confirmed(law, sign, outward):
    tail = tail_of(law, sign)
    spare = (tail.chance(tail.quantiles(U, outward)) - U) * (-1 if outward else 1)
    assert (spare >= 0).all() and (spare <= 1e-6 * U).all()


def test_a_wrong_series_changes_nothing(monkeypatch):
    expected = tail_of(stats.gamma(2)).quantiles(U, True)
    monkeypatch.setattr(Tail, "_from_series", lambda self, u: 0.999 * self.law.isf(u))
    assert tail_of(stats.gamma(2)).quantiles(U, True) == pytest.approx(expected, 1e-9)


def test_a_sketch_does_not_believe_a_wrong_formula():
    law = stats.expon()
    broken = SimpleNamespace(cdf=law.cdf, sf=law.sf, ppf=law.ppf, isf=np.sqrt, support=law.support)
    assert tail_of(broken).sketch(U) == pytest.approx(law.isf(U), rel=1e-5)


def test_only_equal_laws_share_their_work():
    altered = stats.lomax(2)
    altered.sf = stats.lomax(3).sf
    laws = [stats.lomax(2), stats.lomax(3), stats.pareto(2), altered]
    laws += [stats.lomax(2, loc=2), stats.lomax(2, scale=2)]
    laws += [stats.rv_histogram((counts, [0, 1, 2]))() for counts in ([1, 2], [2, 1])]
    keys = {Risk(law, 1.0, "a law").key for law in laws}
    assert len(keys) == len(laws) and Risk(stats.lomax(2), 1.0, "a law").key in keys
    assert Risk(stats.lomax(2), -1.0, "a law").key not in keys


@pytest.mark.parametrize(
    "change",
    [lambda x: x, np.round, lambda x: 1e10 + x, lambda x: np.where(x > 2, np.inf, x)],
    ids=["apart", "tied", "close", "infinite"],
)
def test_sums_are_sorted_as_numpy_sorts_them(change):
    sums = change(np.random.default_rng(0).normal(size=300))
    assert (_rising(sums, np.arange(300)) == np.argsort(sums)).all()


def test_the_descent_runs_on_fewer_threads_and_gives_them_back(monkeypatch):
    during, minimize = [], optimize.minimize

    def threads():
        return sum(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    def watched(*arguments, **options):
        during.append(threads())
        return minimize(*arguments, **options)

    monkeypatch.setattr(optimize, "minimize", watched)
    with threadpoolctl.threadpool_limits(2):
        before = threads()
        tn.Sum([stats.norm(), stats.expon()]).quantile(0.9)
        assert max(during) < before == threads()
