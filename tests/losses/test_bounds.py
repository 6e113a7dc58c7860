"""Bounds hold every sampled value and slope, and close in on them."""

import numpy as np
import pytest

from spicetherm.losses.expression import T, call, curve, stack
from spicetherm.losses.formula import parse_formula

FORMULAS = [
    "20 - 19.9 * exp(-((T - 60) / 2) ** 2)",
    "(T - 50) ** 3 / (1 + T * T) - 2 ** (T / 30)",
    "sqrt(abs(T - 40)) + log(T + 10) * min(T, 70 - T, 30)",
    "max(1 / (T - 33), (T - 66) ** -2)",
    "sqrt(60 - T) + (T - 20) ** 1.5",
    "exp(T / 5) / (1 + exp(T / 5)) + (T + 5) ** (T / 90)",
]
KNOTS = np.random.default_rng(0).uniform(0, 100, (2, 37))
EXPRESSIONS = [
    *map(parse_formula, FORMULAS),
    call("omega", T / 5 - 8),
    curve(np.sort(KNOTS[0]), KNOTS[1]),
    curve([20, 40, 41, 70], [1, 9, 0, 3], T * -1.5 + 120),
    stack([parse_formula(f"{a} * (T - 50) ** {b}") for a, b in [(2.5, 2), (0.5, 3), (4, 0.5)]]),
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_bounds_hold_every_sample_and_close_in(expression):
    rng = np.random.default_rng(1)
    low = rng.uniform(0, 100, (300, 3))
    high = low + 10 ** rng.uniform(-3, 2, low.shape)
    with np.errstate(all="ignore"):
        samples = expression.evaluate(np.linspace(low, high, 200), {})
        wide, narrow = expression.bounds(low, high, {}), expression.bounds(low, low + 1e-10, {})
    defined = np.isfinite(samples[0])
    for sample, (least, most), close in zip(samples, wide, narrow, strict=True):
        slack = 1e-9 * (np.abs(sample) + 1)
        assert ((least <= sample + slack) & (sample - slack <= most))[defined].all()
        for end in close:
            assert end[defined[0]] == pytest.approx(sample[0][defined[0]], rel=1e-4, abs=1e-4)
