"""SciPy's families as risks, and a check of each against the integral of its density."""

import warnings
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats._distr_params import distcont, distdiscrete

import tightness as tn

CONTINUOUS = [(name, tuple(shapes)) for name, shapes in distcont]
DISCRETE = [(name, tuple(shapes)) for name, shapes in distdiscrete if isinstance(name, str)]
STYLES = ("classic", "new", "shifted", "truncated", "exponential")

#: The messages with which a law may be refused.
CAUSES = "no finite mean|does not converge|values from its median"

#: Families for which SciPy is too slow to integrate the density.
TOO_SLOW = ("studentized_range", "levy_stable", "ksone", "kstwo")

#: Families whose cdf is SciPy's own rough quadrature, and the error that the manual owns up to.
INTEGRATED, QUADRATURE_ERROR = ("gausshyper", "norminvgauss"), 1e-10


def stated(name, shapes, style):
    """The law in this style, and a rising map to it from the classic law between two ends."""
    classic = getattr(stats, name)(*shapes)
    ends = (-np.pi, np.pi) if name == "vonmises" else classic.support()
    if style == "classic":
        return classic, lambda x: x, ends
    try:
        names = (classic.dist.shapes or "").replace(",", " ").split()
        law = stats.make_distribution(classic.dist)(**dict(zip(names, shapes, strict=True)))
    except (NotImplementedError, ValueError):
        pytest.skip(f"SciPy has no {name} in its new style")
    if style == "truncated":
        ends = classic.ppf([0.2, 0.9])
        try:
            return stats.truncate(law, *ends), lambda x: x, ends
        except (TypeError, IndexError):
            pytest.skip(f"SciPy cannot truncate {name}")
    if style == "exponential":
        scale = 20 * abs(classic.ppf([0.001, 0.999])).max()
        return stats.exp(law / scale), lambda x: np.exp(np.minimum(x / scale, 700)), ends
    return (
        (3 * law - 5, lambda x: 3 * x - 5, ends) if style == "shifted" else (law, lambda x: x, ends)
    )


def integral(function, ends):
    """By quadrature, or None if that is not sure of seven digits."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        value, error = integrate.quad(function, *ends, epsabs=0, epsrel=1e-9, limit=100)
    return value if error < 1e-7 * abs(value) else None


def check_continuous(name, shapes, style, sign, share):
    """The tail, quantile and shortfall of ``sign`` times the law, about this far out."""
    classic, (law, mapped, ends) = getattr(stats, name)(*shapes), stated(name, shapes, style)
    mass = 0.7 if style == "truncated" else 1
    outside = (0.1 if sign > 0 else 0.2) if style == "truncated" else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        x = float((classic.isf if sign > 0 else classic.ppf)(outside + share * mass))
    beyond = (x, ends[1]) if sign > 0 else (ends[0], x)
    slow = name in TOO_SLOW
    area = None if slow else integral(classic.pdf, beyond)
    chance, at = share if area is None else area / mass, sign * mapped(x)
    try:
        loss = tn.Sum([law], sign)
    except ValueError as error:  # allowed only where SciPy itself fails on the law
        if name == "studentized_range" and style not in ("classic", "new"):
            assert "three times over" in str(error)
            return
        assert "SciPy cannot find the median" in str(error)
        with pytest.raises((TypeError, IndexError, ValueError)):
            law.icdf(0.5)
        return

    for side, way in (("upper", 1), ("lower", -1)):
        tail, quantile = loss.tail(at, side), loss.quantile(1 - chance, side)
        assert -1e-6 <= way * (tail.value / chance - 1) <= (1e-3 if way > 0 else 1), tail
        assert quantile.value == pytest.approx(at, rel=1e-5, abs=1e-7), quantile
        assert tn.verify(tail) and tn.verify(quantile)
    try:
        shortfall = loss.expected_shortfall(1 - chance)
    except ValueError as error:
        with pytest.raises(ValueError, match=CAUSES):
            raise error
        return
    excess = None if slow else integral(lambda t: (sign * mapped(t) - at) * classic.pdf(t), beyond)
    if excess is not None:
        assert shortfall.value == pytest.approx(at + excess / mass / chance, rel=2e-6, abs=1e-7)
    assert tn.verify(shortfall)


def far_mass(law, x, sign, end):
    """The integral of the density from x outwards, or None if that is not sure of seven digits."""
    if np.isfinite(end):
        resolved = abs(end - x) > 1e8 * np.spacing(abs(end))
        return integral(law.pdf, sorted((x, end))) if resolved else None
    # One quadrature to infinity can miss the mass altogether, so take panels that double.
    edges = x + sign * abs(x - law.median()) * (2.0 ** np.arange(400) - 1) / 64
    total = error = 0.0
    for panel in pairwise(edges):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            part, doubt = integrate.quad(law.pdf, *sorted(panel), epsabs=1e-12 * total, epsrel=1e-9)
        total, error = total + part, error + doubt
        if not part > 1e-11 * total:
            break
    return total if error < 1e-7 * total else None


def check_far_tail(name, shapes, sign, digits):
    """Both bounds are valid where the tail of ``sign`` times the law is about 10^-digits."""
    law, _, ends = stated(name, shapes, "classic")
    loss = tn.Sum([law], sign)
    try:
        x = float(loss.quantile(1 - Fraction(1, 10**digits)).value)
    except ValueError as error:
        assert "too far out" in str(error) and digits > 11
        pytest.skip(f"SciPy's tail of {name} ends too soon")
    chance = far_mass(law, sign * x, sign, ends[sign > 0])
    if chance is None:
        pytest.skip(f"the density of {name} cannot be integrated so far out")
    slack = 1e-7 * chance + (QUADRATURE_ERROR if name in INTEGRATED else 0)
    assert loss.tail(x, "lower").value - slack <= chance <= loss.tail(x).value + slack


def check_discrete(name, shapes):
    law = getattr(stats, name)(*shapes)
    try:
        loss = tn.Sum([law])
    except ValueError as error:
        with pytest.raises(ValueError, match=CAUSES):
            raise error
        return
    for x in law.ppf([0.1, 0.999]):
        bound = loss.tail(x)
        assert bound.value == pytest.approx(law.sf(x - 1), rel=1e-6) and tn.verify(bound)
