"""Read a SciPy distribution, in either of its styles."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from tightness.bounds.arithmetic import FAINT, Array
from tightness.bounds.knowledge.scipy_outlines import FAILURES, Outline, evaluated

#: The most values of a discrete distribution, on each side of its median.
LONGEST = 2**20

_MISSING = 1e-13  # a mass that may be put down to the rounding of a sum
_TABULATE = "give it as a mapping from values to probabilities"


@dataclass(frozen=True)
class _Renamed:
    """One of SciPy's newer distributions, under the names of the older ones."""

    law: Any

    def ppf(self, u: Any) -> Any:
        """The quantiles. For some shifted laws SciPy's first choice of method fails."""
        try:
            return self.law.icdf(u)
        except (TypeError, LookupError):
            return self.law.icdf(u, method="inversion")

    def isf(self, u: Any) -> Any:
        """The quantiles from the top. Lacking a formula, SciPy would invert a quadrature."""
        try:
            return self.law.iccdf(u, method="formula")
        except (NotImplementedError, TypeError):
            return self.ppf(1 - u)

    def cdf(self, x: Any) -> Any:
        """P(X <= x)."""
        return np.exp(self.law.logcdf(x)) if self._truncated else self.law.cdf(x)

    def sf(self, x: Any) -> Any:
        """P(X > x)."""
        return np.exp(self.law.logccdf(x)) if self._truncated else self.law.ccdf(x)

    @cached_property
    def _truncated(self) -> bool:
        """SciPy has formulas only for the logarithms of such a law's probabilities.

        For the probabilities it integrates the density, which is slow, and wrong past a kink.
        """
        return Outline(self.law).truncated

    def __getattr__(self, name: str) -> Any:
        if name == "law":
            raise AttributeError(name)
        return getattr(self.law, name)


def checked(entry: Any, name: str) -> Any:
    """The distribution under the older names, once it is seen to be that of one variable."""
    if hasattr(entry.cdf, "quantiles"):
        raise ValueError(
            f"{name} is an empirical cdf; pass the observations themselves to Sum.from_samples"
        )
    if not hasattr(entry, "ppf") and Outline(entry).triple_integral:
        raise ValueError(
            f"{name} is a transformed studentized range, which SciPy integrates three times over, "
            "for minutes; pass stats.studentized_range with its own loc and scale"
        )
    law = entry if hasattr(entry, "ppf") else _Renamed(entry)
    try:
        with np.errstate(all="ignore"):
            middle = law.ppf(np.array([0.5]))  # some transformed laws fail on a scalar
    except (*FAILURES, AttributeError) as error:
        if isinstance(entry, type) or not hasattr(entry, "icdf" if law is not entry else "dist"):
            raise ValueError(
                f"{name} must be the distribution of one variable, with its parameters, "
                "such as stats.lognorm(0.5)"
            ) from None
        raise ValueError(f"SciPy cannot find the median of {name} ({error}); {_TABULATE}") from None
    if np.size(middle) > 1:
        raise ValueError(f"{name} has an array of parameters; give one law each")
    if not np.isfinite(middle).all():
        raise ValueError(f"{name} has no valid parameters")
    return law


def is_discrete(law: Any) -> bool:
    """Whether the law has a pmf. The newer continuous ones have the method, but it may not end."""
    if isinstance(law, _Renamed):
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(law.law).__mro__)
    return hasattr(law, "pmf")


def tabulated(law: Any, name: str) -> tuple[Array, Array]:
    """The values and masses of a discrete law, as far as floats can tell a mass from 0."""
    family = getattr(law, "dist", law)
    if hasattr(law, "kwds"):  # a shift would round values off the lattice, so it comes last
        shapes, shift = law.args[: family.numargs], law.args[family.numargs :]
        named = dict(law.kwds)
        if loc := named.pop("loc", sum(shift)):
            values, masses = tabulated(family(*shapes, **named), name)
            exact = [Fraction(str(value)) + Fraction(str(loc)) for value in values.tolist()]
            return np.array(exact, dtype=float), masses
    if hasattr(family, "xk"):
        return family.xk, np.asarray(family.pk, dtype=float)

    (low, high), middle = law.support(), float(law.ppf(0.5))
    # SciPy's own families have no second hump far out. Any other is listed whole, if it can be.
    builtin = type(getattr(law, "law", family)).__module__.startswith("scipy.stats._discrete")
    reach = 64 if builtin or not high - low <= LONGEST else LONGEST
    while reach <= LONGEST:
        values = np.arange(max(low, middle - reach), min(high, middle + reach) + 1)
        masses = np.nan_to_num(evaluated(law.pmf, values))
        first, last = values[0] == low, values[-1] == high
        faded = (first or masses[0] < FAINT) and (last or masses[-1] < FAINT)
        if (first and last) or (faded and (builtin or _missing(law, values, masses) <= _MISSING)):
            return values[masses > 0], masses[masses > 0]
        reach *= 4
    raise ValueError(
        f"{name} is discrete, with mass more than {LONGEST:,} values from its median; "
        f"cap it, and {_TABULATE}"
    )


def _missing(law: Any, values: Array, masses: Array) -> float:
    """The mass outside these values: by the law's own tails, unless the masses leave no room."""
    outside = evaluated(law.cdf, values[:1] - 1)[0] + evaluated(law.sf, values[-1:])[0]
    return float(np.fmin(outside, 1 - masses.sum()))
