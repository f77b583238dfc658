"""Every way of asking answers, and bad input is refused with its cause."""

import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import tightness as tn
from tightness import reference

P = [0.3, 0.0, 0.85, 1.0, 0.3, 0.12]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p": [0.1, np.nan]}, "p.*nan"),
        ({"p": [0.1, -0.2]}, r"p.*-0\.2.*\[0, 1\]"),
        ({"p": [10, 35]}, "percent"),
        ({"p": []}, "p.*empty"),
        ({"p": [[0.1, 0.2]]}, "p.*dimension"),
        ({"p": ["a", "b"]}, "p.*numbers"),
        ({"k": 1.5}, r"k.*1\.5"),
        ({"independence": "some"}, "independence.*pairwise"),
        ({"independence": 0}, "independence"),
        ({"side": "top"}, "side.*upper"),
        ({"method": "fast"}, "method.*exact"),
        ({"time_limit": 5}, "time_limit.*exact"),
        ({"method": "exact", "time_limit": -1}, "time_limit.*positive"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=f"(?i){message}"):
        tn.tail_bound(**{"p": [0.1, 0.2], "k": 1} | changes)


@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize("independence", ["none", "pairwise", 3, "mutual"])
def test_every_combination_answers_sharply_when_small(independence, side):
    n, weights = len(P), [2, -1, 0.5, 3, 0, 1, 4]
    asked = [(tn.expectation_bound, weights, weights)]
    for k in range(-1, n + 2):
        asked += [(tn.tail_bound, k, reference.tail_weights(n, k))]
        asked += [(tn.stop_loss_bound, k, reference.stop_loss_weights(n, k))]
    for function, argument, w in asked:
        bound = function(P, argument, independence, side)
        expected = float(reference.exact_bound(P, w, independence, side))
        assert bound.value == pytest.approx(expected, rel=bound.accuracy, abs=0)
        assert bound.tight and tn.verify(bound)


@pytest.mark.parametrize(
    "container", [tuple, np.array, lambda p: pd.Series(p, index=list("fedcba"))]
)
def test_any_sequence_serves_and_is_left_alone(container):
    given = container(P)
    assert tn.tail_bound(given, 2, "pairwise").value == tn.tail_bound(P, 2, "pairwise").value
    assert list(given) == P


def test_a_result_does_not_follow_later_changes_to_its_input():
    p = np.array(P)
    bound = tn.tail_bound(p, 2, "pairwise")
    p[:] = 0.5
    assert pickle.loads(pickle.dumps(bound)).distribution.marginals() == pytest.approx(P)


@pytest.mark.parametrize("side", ["upper", "lower"])
@pytest.mark.parametrize("independence", ["none", "pairwise", 3, "mutual"])
def test_a_curve_leaves_the_callers_array_alone(independence, side):
    given = [0.9, 0.1, 1.0, 0.4, 0.0, 0.7, 0.2]
    p = np.array(given)
    curve = tn.tail_curve(p, independence, side)
    assert p.tolist() == given and not np.shares_memory(curve, p)


@pytest.mark.parametrize("independence", ["none", "pairwise"])
def test_verify_rejects_each_altered_part(independence):
    p = [Fraction(1, 10), Fraction(1, 5), Fraction(3, 10)]
    bound, other = tn.tail_bound(p, 1, independence), tn.tail_bound(p, 3, independence)
    elsewhere = tn.tail_bound([Fraction(1, 4)] * 3, 1, independence)
    for changes in [
        {"value": bound.value * Fraction(999_999, 1_000_000)},
        {"value": bound.value * Fraction(1_000_001, 1_000_000)},
        {"value": np.nan},
        {"build_certificate": other.build_certificate},
        {"build_distribution": elsewhere.build_distribution},
        {"build_distribution": tn.tail_bound(p, 1, "mutual").build_distribution},
    ]:
        with pytest.raises(tn.VerificationError):
            tn.verify(dataclasses.replace(bound, **changes))
