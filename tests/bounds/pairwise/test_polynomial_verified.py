"""The polynomial-time bound passes ``verify`` on the questions of the chapter that proves it."""

import numpy as np
import pytest

import tightness as tn
from tightness.monograph import instances

rng = np.random.default_rng(2021)
QUESTIONS = [(q, int(rng.integers(2, len(q)))) for q in instances.marginals(2021, [3, 7])]
QUESTIONS += [(instances.TWELVE, k) for k in (5, 6, 10)]


@pytest.mark.parametrize(("marginals", "k"), QUESTIONS)
def test_both_sides_pass_verify(marginals, k):
    q = np.array(marginals)
    assert tn.verify(tn.polynomial_bound(q, k))
    assert tn.verify(tn.polynomial_bound(1 - q, len(q) + 1 - k, "lower"))
