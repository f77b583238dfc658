"""Every family in SciPy, in both styles and transformed. ``make test`` runs a seeded sample."""

import pytest
from scipy_laws import CONTINUOUS, STYLES, TOO_SLOW, check_continuous, check_far_tail

QUICK = [family for family in CONTINUOUS if family[0] not in TOO_SLOW]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("name", "shapes"), CONTINUOUS, ids=[name for name, _ in CONTINUOUS])
def test_a_family_gives_its_own_tail_or_names_the_cause(name, shapes, style, sign):
    check_continuous(name, shapes, style, sign, 0.01 if sign > 0 else 0.001)


@pytest.mark.parametrize("digits", [5, 7, 9, 11, 20])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("name", "shapes"), QUICK, ids=[name for name, _ in QUICK])
def test_a_far_tail_lies_between_the_bounds(name, shapes, sign, digits):
    check_far_tail(name, shapes, sign, digits)
