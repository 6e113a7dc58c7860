"""Formulas in C syntax, against Python's own functions and ngspice."""

import math
import re
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

import spicetherm as st
from spicetherm.losses.expression import Constant, Signal, T
from spicetherm.losses.formula import parse_formula, parse_vendor_formula

SMOOTH = {
    **{f"{x}(x)": getattr(math, x) for x in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")},
    "log10(x+2)": lambda x: math.log10(x + 2),
    "pow(x,3)": lambda x: x**3,
    "-3*x^2+2^-1*pi": lambda x: -3 * x**2 + math.pi / 2,
    "sin(9*x)*atan(5*x)": lambda x: math.sin(9 * x) * math.atan(5 * x),
}
JUMPING = {
    "(x>0)+2*(x>=0)+4*(x<0)+8*(x<=0)+16*(x==0)+32*(x!=0)": lambda x: 35 if x > 0 else 44 if x < 0 else 26,
    "x>0 && x<0.5 || x<-0.5": lambda x: 0 < x < 0.5 or x < -0.5,
    "!x*3+!!x": lambda x: 1 if x else 3,
    "sgn(x)": np.sign,
    "mod(x,0.25)": lambda x: x % 0.25,
    "atan2(x,-0.3)": lambda x: math.atan2(x, -0.3),
    "atan2(-0.2,x)": lambda x: math.atan2(-0.2, x),
}
ALL = SMOOTH | JUMPING
POINTS = [-0.9, -0.3, 0.0, 0.4, 0.8]
WAVE = st.Waveform(np.array([0.0, 1.0]), np.array([-1.0, 1.0]))


def parsed(text, x):
    return parse_vendor_formula(text, {"x": x}, {})


@pytest.mark.parametrize("text", ALL)
def test_values(text):
    right = pytest.approx([float(ALL[text](x)) for x in POINTS], abs=1e-12)
    assert [parsed(text, Constant(x)).value for x in POINTS] == right
    assert list(parsed(text, Signal(WAVE)).evaluate(0.0, {WAVE: np.array(POINTS)})[0]) == right


@pytest.mark.parametrize("text", SMOOTH)
def test_slopes_and_bounds(text):
    expression, function = parsed(text, T), np.vectorize(SMOOTH[text])
    low, high = np.sort(np.random.default_rng(1).uniform(-0.95, 0.95, (2, 30)), axis=0)
    x = np.linspace(low, high, 20)
    value, slope = expression.evaluate(x, {})
    assert slope == pytest.approx((function(x + 1e-6) - function(x - 1e-6)) / 2e-6, rel=1e-5, abs=1e-6)
    with np.errstate(all="ignore"):
        bounds = expression.bounds(low, high, {})
    for found, (least, most) in zip((value, slope), bounds, strict=True):
        assert np.all((least - 1e-9 <= found) & (found <= most + 1e-9))


@pytest.mark.usefixtures("ngspice")
def test_ngspice_agrees(tmp_path):
    cases = [(text, k) for text in ALL for k in range(len(POINTS))]
    cards = [f"v{k} x{k} 0 {x}" for k, x in enumerate(POINTS)]
    for n, (text, k) in enumerate(cases):
        context = SimpleNamespace(signal=lambda _, k=k: f"v(x{k})")
        cards.append(f"b{n} y{n} 0 v={parsed(text, Signal(WAVE)).spice(context)}")
    control = [".options reltol=1e-9", ".control", "op", "print all", ".endc", ".end"]
    (tmp_path / "a.cir").write_text("\n".join(["formulas", *cards, *control, ""]))
    output = subprocess.run(
        ["ngspice", "-b", "a.cir"], cwd=tmp_path, capture_output=True, text=True, check=False
    ).stdout
    found = {int(n): float(x) for n, x in re.findall(r"(?m)^y(\d+) = (\S+)", output)}
    assert found == pytest.approx({n: float(ALL[x](POINTS[k])) for n, (x, k) in enumerate(cases)}, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *((text, "unsupported") for text in JUMPING),
        *((text, "ambiguous") for text in ("2^3^2", "0<1<2")),
        *((text, "too_large") for text in ("1+" * 1001 + "1", "-" * 70 + "x", "sinh(" * 30 + "x" + ")" * 30)),
        *((text, "invalid") for text in ("x # 2", "x.real", "sin(x,x)", "'a'", "x & 1", "lookup(x)")),
    ],
    ids=lambda x: x[:20],
)
def test_refusals(text, kind):
    with pytest.raises(st.InputError) as caught:
        parsed(text, T)
    assert caught.value.kind == kind


def test_brackets_settle_a_chain_of_powers():
    assert [parsed(x, T).value for x in ("2^(3^2)", "(2^3)^2")] == [512, 64]


@pytest.mark.parametrize("text", ["T^2", "T>1", "sin(T)", "pi", "~T"])
def test_users_formulas_stay_arithmetic(text):
    with pytest.raises(st.InputError):
        parse_formula(text)


def test_a_loss_that_is_held_at_zero_twice_is_held_once():
    assert parsed("max(max(x,0),0)", T) == parsed("max(x,0)", T)
    assert parsed("max(max(x,0),1)", T).evaluate(0.5, {})[0] == 1
