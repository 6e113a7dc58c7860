"""Each example in netlists/ against an answer found without the product."""

import re
import subprocess

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, fsolve, minimize_scalar

import spicetherm as st
from tests.commands import NETLISTS, document
from tests.cosim.helpers import LIBRARY, at_rest, printed, temperatures

pytestmark = pytest.mark.usefixtures("ngspice")


def example(name, **settings):
    return st.read_design(NETLISTS / f"{name}.toml", {key.replace("__", "."): x for key, x in settings.items()})


def bjt_watts(tj, emitter):
    model = re.search(r"\.model.*", (NETLISTS / "bjt_stage.cir").read_text())[0]
    cards = f"Vcc c 0 24\nVb b 0 0.68\nQ1 c b e POWER_NPN temp={tj}\nRe e 0 {emitter}\n{model}"
    return at_rest(cards, "-i(vcc)*(24-v(e))-i(vb)*(0.68-v(e))")[0]


def test_the_bjt_stage_runs_away_and_an_emitter_resistor_saves_it():
    assert min(25 + 5 * bjt_watts(tj, 0.05) - tj for tj in range(25, 400, 15)) > 0
    assert document("check", NETLISTS / "bjt_stage.toml", status=3)["verdict"] == "runaway"
    exact = brentq(lambda tj: 25 + 5 * bjt_watts(tj, 0.2) - tj, 25, 150)
    assert temperatures(st.check(example("bjt_stage", circuit__param__RE="200m"))) == approx([exact], abs=0.01)


def test_the_least_emitter_resistor():
    found = document("limit", NETLISTS / "bjt_stage.toml", "circuit.param.RE")
    assert found["overheats"] == approx(brentq(lambda r: 25 + 5 * bjt_watts(150, r) - 150, 0.1, 1), rel=1e-3)

    def nearest(emitter):
        return minimize_scalar(
            lambda tj: 25 + 5 * bjt_watts(tj, emitter) - tj, bounds=(100, 400), options={"xatol": 1}
        ).fun

    assert nearest(0.998 * found["runaway"]) > 0 > nearest(1.002 * found["runaway"])


def test_the_schottky_diode():
    def surplus(tj, ambient=125):
        return ambient + 80 * at_rest(f"{LIBRARY}\nVr k 0 40\nD1 0 k SCHOTTKY temp={tj}", "-40*i(vr)")[0] - tj

    result = st.check(example("schottky"))
    assert temperatures(result) == approx([brentq(surplus, 125, 150)], abs=0.01)
    assert result.devices["D1"].tj_unstable == approx(brentq(surplus, 150, 200), abs=0.2)
    assert result.margins["ambient"].runaway == approx(
        -minimize_scalar(surplus, bounds=(130, 180), args=(0,)).fun, abs=0.03
    )
    assert result.coupling.error < 0.05
    assert st.plot(result).axes[0].get_legend_handles_labels()[1][2].startswith("Stable")


def test_the_time_to_runaway_by_both_methods():
    own, direct = (st.simulate(example("schottky", ambient=135), 300, engine=x) for x in ("builtin", "ngspice"))
    assert own.verdict == direct.verdict == "runaway"
    assert own.runaway_time == approx(direct.runaway_time, rel=1e-2)
    assert own.devices["D1"].time_to_tj_max == approx(direct.devices["D1"].time_to_tj_max, rel=2e-3)


@pytest.mark.parametrize("first", [15.75, 15])
def test_parallel_diodes_hog_current_even_as_twins(first):
    def surplus(tj):
        cards = f"I1 0 a 10\nV1 a b 0\nD1 b 0 RECTIFIER temp={tj[0]}\nD2 a 0 RECTIFIER temp={tj[1]}\n{LIBRARY}"
        return 40 + at_rest(cards, "v(a)*i(v1)", "v(a)*(10-i(v1))") * [first, 15] - tj

    result = st.check(example("parallel_diodes", device__D1__thermal={"cauer": {"r": [2, first - 2], "c": [0.02, 2]}}))
    exact = fsolve(surplus, [150, 50], epsfcn=1e-8, xtol=1e-6)
    assert exact[0] - exact[1] > 50
    assert (temperatures(result) if first > 15 else sorted(temperatures(result))[::-1]) == approx(exact, abs=0.01)


def test_the_one_netlist_runs_by_itself(tmp_path):
    own = document("check", NETLISTS / "parallel_diodes.toml", "--netlist", tmp_path / "whole.cir")["devices"]
    text = subprocess.run(["ngspice", "-b", "whole.cir"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert [float(x) for x in re.findall(r"tj_d\d = (\S+)", text)] == approx([x["tj"] for x in own.values()], abs=0.05)


def test_the_led_driver_nears_its_shutdown():
    def on(tj):
        cards = "Vs s 0 16\nD1 s a WHITE_LED\nD2 a b WHITE_LED\nD3 b c WHITE_LED\nRb s c 100k\nVm c out 0\nVp p 0 5\n"
        return at_rest(f"{cards}X1 out p 0 t LED_DRIVER\nVt t 0 {tj}\n.temp 85\n{LIBRARY}", "v(out)*i(vm)")[0]

    result = st.check(subject := example("led_driver"))
    foster, mean = subject.device["driver"].thermal.foster, brentq(lambda tj: 85 + 42 * 0.6 * on(tj) - tj, 85, 200)
    peak = 85 + on(mean) * foster.r @ (np.expm1(-3e-3 / foster.tau) / np.expm1(-5e-3 / foster.tau))
    assert [result.devices["driver"].tj_mean, *temperatures(result)] == approx([mean, peak], abs=0.1)
    assert mean + 1 < peak < 150
    assert st.simulate(example("led_driver", circuit__param__DUTY=0.9), 200).devices["driver"].time_to_tj_max > 10


def test_the_buck_converter_warms_up_to_where_its_losses_hold_it():
    result = st.simulate(example("buck"), 3000)
    switch, diode = (x.final for x in result.devices.values())
    cards = re.sub(r"(?m)^(A 100|\.tran|\.end|\.include).*", "", (NETLISTS / "buck.cir").read_text())
    cards = cards.replace("D1 0 sw SCHOTTKY", f"D1 0 k SCHOTTKY temp={diode}\nVd k sw 0")
    cards = cards.replace("Vtc tc 0 25", f"Vtj tj 0 {switch}\nVtc tc 0 {switch}")
    # The subcircuit works out its own heat, which leaves by the source on its junction; the gate's is a few mW.
    analysis = "tran 10n 600u 500u 10n\nlet pd = -v(k)*i(vd)\nmeas tran a avg i(vtj)\nmeas tran b avg pd"
    watts = printed(f"{cards}\n{LIBRARY}\n.options abstol=1e-6", analysis, "a", "b")
    assert [switch, diode] == approx(40 + 10 * watts.sum() + watts * [1.5, 2.5], abs=0.01 * (diode - 40))
    # Of a rise of 60 K, settling may leave 0.1%, the time steps 0.3% and the interpolation 0.2% and 0.05 K.
    assert result.coupling.error < 0.41


@pytest.mark.parametrize(
    ("name", "duration", "settings"),
    [
        ("led_driver", 0.5, {"device__driver__thermal": {"cauer": {"r": [10, 32], "c": [2e-4, 2e-3]}}}),
        (
            "buck",
            8e-3,
            {
                "device__switch__thermal": {"cauer": {"r": [1.5], "c": [2e-5]}},
                "device__diode__thermal": {"cauer": {"r": [2.5], "c": [1e-5]}},
                "node__sink__capacitance": 1e-4,
            },
        ),
    ],
)
def test_both_methods_agree_with_shrunk_time_constants(name, duration, settings):
    own, direct = (st.simulate(example(name, **settings), duration, engine=x) for x in ("builtin", "ngspice"))
    for key, device in own.devices.items():
        assert device.final == approx(direct.devices[key].final, abs=0.01 * (device.final - own.design.ambient))
