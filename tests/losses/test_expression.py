import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import spicetherm as st
from spicetherm.losses.expression import curve
from spicetherm.losses.formula import parse_formula
from tests.designs import single


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "T.real", "t + 1", "T ^ 2", "sin(T)", "1 if T else 2", "[T]", "'a'", "exp(T, 2)", "1/0", "",
     "9**9**9**9", "(" * 500 + "T" + ")" * 500, "T" + "+T" * 5000, "lambda: 1", "1j"],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_a_formula_that_is_not_arithmetic(text):
    with pytest.raises(st.InputError, match=r"device\.Q\.loss\.power.*formula"):
        single(text, 1)


FORMULAS = some.recursive(
    some.sampled_from(["T / 50", "1.5", "(T + 10) / 80"]),
    lambda inner: some.one_of(
        some.tuples(inner, some.sampled_from("+*/"), inner).map(lambda x: f"({x[0]}) {x[1]} ({x[2]})"),
        some.tuples(some.sampled_from(["sqrt({})", "exp(-({}))", "log(2 + {})", "({}) ** 1.7"]), inner).map(
            lambda x: x[0].format(x[1])
        ),
    ),
    max_leaves=6,
)


@given(FORMULAS, some.floats(20, 150))
def test_slopes_match_differences(text, temperature):
    values, slopes = np.broadcast_arrays(
        *parse_formula(text).evaluate(temperature + np.array([-1e-4, 0, 1e-4]), {}), np.ones(3)
    )[:2]
    assert slopes[1] == pytest.approx((values[2] - values[0]) / 2e-4, rel=1e-5, abs=1e-8 * abs(values[1]))


def test_a_table_passes_through_its_points_and_keeps_climbing():
    x, y = [25, 75, 100, 125], [1, 9, 20, 21]
    values, slopes = curve(x, y).evaluate(np.array([*x, 300.0]), {})
    assert values[:4] == pytest.approx(y)
    assert slopes[-1] > 0
