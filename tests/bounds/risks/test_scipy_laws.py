"""Nothing that SciPy returns is taken on trust."""

import pickle
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy_laws import (
    CONTINUOUS,
    DISCRETE,
    STYLES,
    check_continuous,
    check_discrete,
    check_far_tail,
)

import tightness as tn

NORMAL = stats.Normal()
SLOW = ("studentized_range", "levy_stable", "ksone", "kstwo", "gausshyper", "norminvgauss")


@pytest.mark.parametrize("seed", range(10))
def test_a_seeded_family_gives_its_own_tail(seed):
    rng = np.random.default_rng(seed)
    quick = [family for family in CONTINUOUS if family[0] not in SLOW]
    style, sign = STYLES[seed % len(STYLES)], rng.choice([1, -1])
    check_continuous(*quick[rng.integers(len(quick))], style, sign, 10 ** rng.uniform(-3, -1))


@pytest.mark.parametrize(("name", "shapes"), DISCRETE, ids=[name for name, _ in DISCRETE])
def test_every_discrete_family_gives_its_own_tail(name, shapes):
    check_discrete(name, shapes)


@pytest.mark.parametrize(
    ("law", "x"),
    [
        (stats.alpha(3.57), 1),  # its isf(1e-17) is -2e15
        (stats.invgauss(0.1), 3),  # its isf(1e-30) is 1e18
        (stats.ncf(27, 27, 0.4), 3),  # its isf overflows
        (stats.norm(1e8, 1), 1e8 + 3),
        (stats.geninvgauss(2.3, 1.5), 12),  # far out, its sf returns to 1
    ],
)
def test_a_tail_is_bracketed_where_the_quantiles_fail(law, x):
    bound = pickle.loads(pickle.dumps(tn.Sum([law]).tail(x)))
    assert bound.attained <= law.sf(x) * (1 + 1e-9) and law.sf(x) <= bound.value
    assert bound.value == pytest.approx(bound.attained, rel=1e-4) and tn.verify(bound)


def test_a_tail_that_is_one_less_the_cdf_is_not_believed_past_its_rounding():
    assert 1e-21 <= tn.Sum([stats.fisk(3)]).tail(1e7).value < 1e-13  # SciPy's own tail is 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shape", [0.05, 0.2, 0.6])
def test_a_tail_that_levels_off_before_a_finite_end_is_not_believed_to_that_level(shape, sign):
    """SciPy finds this cdf by bisection, to 7e-15. The quantiles have a closed form."""
    loss = tn.Sum([stats.tukeylambda(shape)], sign)
    for chance in (1e-9, 3e-10, 1e-11):
        x = ((1 - chance) ** shape - chance**shape) / shape
        assert chance <= loss.tail(x).value <= chance + 1e-13


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("digits", [7, 9, 11])
def test_a_formula_that_cancels_near_its_end_is_not_believed_there(digits, sign):
    check_far_tail("semicircular", (), sign, digits)


@pytest.mark.parametrize("wrong", [lambda u: 0 * u, lambda u: u * np.nan, lambda u: -np.log(2 * u)])
def test_a_wrong_quantile_function_changes_nothing(wrong):
    law = stats.expon()
    broken = SimpleNamespace(cdf=law.cdf, sf=law.sf, ppf=law.ppf, isf=wrong, support=law.support)
    found, expected = (tn.Sum([own, own]).quantile(0.99) for own in (broken, law))
    assert found.value == pytest.approx(expected.value, rel=1e-7) and tn.verify(found)


@pytest.mark.parametrize(
    ("law", "x", "expected"),
    [
        (stats.exp(NORMAL), 3, stats.norm.sf(np.log(3))),
        (stats.truncate(NORMAL, -1, 2), 1, stats.truncnorm(-1, 2).sf(1)),
        (abs(NORMAL), 2, 2 * stats.norm.sf(2)),
        (NORMAL**2, 4, stats.chi2(1).sf(4)),
        (stats.log(stats.Uniform(a=1, b=2)), 0.5, 2 - np.exp(0.5)),
        (stats.order_statistic(NORMAL, r=5, n=5), 2, 1 - stats.norm.cdf(2) ** 5),
        (stats.Mixture([NORMAL, NORMAL + 50], weights=[0.99, 0.01]), 50, 0.005),
    ],
)
def test_transformed_laws_are_continuous(law, x, expected):
    bound = tn.Sum([law]).tail(x)
    assert expected <= bound.value <= expected * (1 + 1e-4) and tn.verify(bound)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_truncated_law_is_right_on_both_sides_of_a_kink(sign):
    """SciPy's own tail of this law, from quadrature, is wrong in the sixth digit."""
    classic = stats.laplace_asymmetric(2)
    law = stats.truncate(stats.make_distribution(classic.dist)(kappa=2), -3, 3)
    loss, mass = tn.Sum([law], sign), classic.cdf(3) - classic.cdf(-3)
    for x in (-2.5, -1, -0.3, 0.2, 0.7, 2):
        expected = abs(classic.cdf(3 * sign) - classic.cdf(x * sign)) / mass
        assert expected * (1 - 1e-12) <= loss.tail(x).value <= expected * (1 + 1e-4)
        assert loss.quantile(1 - expected).value == pytest.approx(x, rel=1e-7)


@pytest.mark.parametrize(
    "law", [stats.invgauss(0.2), stats.mielke(10.4, 4.6), stats.fisk(1.5), stats.arcsine()]
)
def test_a_shortfall_is_found_where_the_far_tail_is_rough(law):
    knot = law.ppf(0.99)
    expected = (law.mean() - law.expect(lambda x: x, ub=knot, epsabs=1e-13, limit=500)) / 0.01
    bound = tn.Sum([law]).expected_shortfall(0.99)
    assert (bound.value, tn.verify(bound)) == (pytest.approx(expected, rel=1e-6), True)


def test_a_finite_mean_from_scipy_is_not_believed_against_the_tail():
    with pytest.raises(ValueError, match="no finite mean"):
        tn.Sum([stats.exp(stats.exp(NORMAL) / 400)]).expected_shortfall(0.99)


class FarAtom(stats.rv_discrete):
    def _pmf(self, k, far):
        return np.select([k == 0, k == far], [1 - 1e-8, 1e-8])


def test_a_rare_far_atom_is_found_or_named():
    for law in (FarAtom()(1000), FarAtom(a=0, b=1000)(1000)):
        assert tn.Sum([law]).tail(1000).value == pytest.approx(1e-8, rel=1e-9)
    with pytest.raises(ValueError, match="values from its median"):
        tn.Sum([FarAtom()(10**7)])


def test_windows_with_no_cells_prove_nothing():
    bound = tn.Sum([stats.lomax(2)] * 8).quantile(0.99)
    empty = replace(bound.certificate, nodes=0)
    forged = replace(
        bound, value=0, build_certificate=lambda: empty, build_distribution=lambda: None
    )
    with pytest.raises(tn.VerificationError, match="no cells"):
        tn.verify(forged)


def test_a_level_may_tie_with_an_atom():
    bound = tn.Sum([stats.lognorm(1), 0.05], [1, 100]).quantile(0.95, "lower")
    assert bound.value == pytest.approx(stats.lognorm(1).ppf(0.95), rel=1e-6) and tn.verify(bound)


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize("digits", [9, 11, 12, 14, 16, 17, 30])
def test_a_level_next_to_0_or_1_keeps_the_truth_in_its_bracket(digits, side, n):
    """A normal risk, alone or with a fixed loss of 0. Past 16 digits no law is offered."""
    rest, sign = Fraction(1, 10**digits), 1 if side == "upper" else -1
    loss = tn.Sum([stats.norm(), stats.uniform()][:n], [1, 0][:n])
    bound, truth = loss.quantile(rest if sign > 0 else 1 - rest, side), stats.norm.ppf(float(rest))
    assert sign * bound.value >= truth and tn.verify(bound)
    assert bound.attained is None if digits >= 16 else sign * bound.attained <= truth


@pytest.mark.parametrize("digits", [11, 13, 16])
def test_an_atom_far_from_the_level_does_not_spoil_the_bracket(digits):
    loss = tn.Sum([stats.norm(), 0.3], [1, 0])
    bound = loss.quantile(1 - Fraction(1, 10**digits), "lower")
    assert bound.value <= stats.norm.isf(10.0**-digits) and tn.verify(bound)
    assert (
        bound.attained is None if digits == 16 else stats.norm.isf(10.0**-digits) <= bound.attained
    )


def test_a_level_next_to_1_may_tie_with_an_atom():
    rest = Fraction(1, 10**11)
    bound = tn.Sum([stats.uniform(), rest], [1, 100]).quantile(1 - rest, "lower")
    assert bound.attained == pytest.approx(1) and tn.verify(bound)


OBSERVED = np.random.default_rng(0).lognormal(size=(30, 2))


@pytest.mark.parametrize(
    "marginals",
    [
        pd.DataFrame(OBSERVED),
        pd.DataFrame(OBSERVED / 100),
        list(OBSERVED.T),
        [stats.ecdf(OBSERVED[:, 0])],
        stats.ecdf(OBSERVED[:, 0]),
    ],
)
def test_observations_are_sent_to_their_own_door(marginals):
    with pytest.raises(ValueError, match=r"Sum\.from_samples"):
        tn.Sum(marginals)


def test_a_transformed_studentized_range_is_refused_at_the_door():
    law = stats.make_distribution(stats.studentized_range)(k=3, df=10)
    with pytest.raises(ValueError, match="its own loc and scale"):
        tn.Sum([2 * law])
