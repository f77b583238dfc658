"""The bounds under limited dependency come with a law and a certificate that agree."""

import pytest

import tightness as tn
from tightness.monograph import instances


@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize("dependent", [2, 4])
def test_each_bound_is_tight_and_passes_verify(dependent, side):
    for p in instances.exact_marginals(2021, [6], draws=1):
        for k in range(8):
            bound = tn.limited_dependency_bound(p[:dependent], p[dependent:], k, side)
            assert bound.tight and tn.verify(bound)
