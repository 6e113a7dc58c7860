"""What people pass from Python, and what must stay with a model on its way through the tool."""

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from tests.commands import MEASUREMENTS, NETLISTS
from tests.simulated import foster_zth

CAPTURE = MEASUREMENTS / "mosfet_greased.csv"
OPTIONS = {"power": 20, "sensitivity": -2e-3}


@pytest.mark.parametrize(
    "thermal",
    [np.int64(3), st.Foster([1, 2], [1, 2]), {"foster": {"r": np.array([1, 2]), "tau": (1, 2)}}],
    ids=["numpy", "network", "arrays"],
)
def test_a_design_takes_python_values(thermal):
    tables = {"ambient": 0, "device": {"Q": {"thermal": thermal, "loss": {"power": np.float32(10)}}}}
    assert st.check(st.read_design(tables, {"ambient": np.int64(30)}), spice=False).devices["Q"].tj == approx(60)


def test_paths_generators_and_numpy_numbers(tmp_path):
    (member,) = st.fit_each(MEASUREMENTS.glob("*greased.csv"), folder=tmp_path, stages=np.int64(3), **OPTIONS).members
    tables = {"ambient": 0, "device": {"Q": {"thermal": tmp_path / "mosfet_greased.json", "loss": {"power": 1}}}}
    assert st.check(st.read_design(tables), spice=False).devices["Q"].tj == approx(member.model.rth)
    assert st.Cauer([1], [1]).chain(member.model).rth == approx(1 + member.model.rth)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: st.fit(str(CAPTURE), **OPTIONS), "read_capture"),
        (lambda: st.rthjc(CAPTURE, CAPTURE, **OPTIONS), "read_capture"),
        (lambda: st.fit(st.read_capture(CAPTURE), power=1, calibration="table.csv"), "read_calibration"),
        (lambda: st.pulse("model.json", 1, 1), "read_model"),
        (lambda: st.check(NETLISTS / "bjt.toml"), "read_design"),
    ],
)
def test_a_file_name_in_place_of_an_object(call, remedy):
    with pytest.raises(st.InputError, match=remedy):
        call()


def test_a_fit_s_doubts_survive_saving_and_reducing(tmp_path):
    whole = st.read_capture(CAPTURE)
    early = whole.time < 2
    st.export(st.fit(st.Capture(whole.time[early], whole.values[early]), **OPTIONS).model, tmp_path / "fit.json")
    st.export(st.convert(st.read_model(tmp_path / "fit.json"), stages=4).model, tmp_path / "small.json")
    said = st.pulse(st.read_model(tmp_path / "small.json"), 1, 1e-6).warnings
    assert [sum(words in x for x in said) for words in ("not settled", "shorter than")] == [1, 1]


@pytest.mark.parametrize(("heading", "unit"), [("Normalized ZthJC", None), ("r", "normalised")])
def test_a_normalised_curve_is_scaled_by_rth(tmp_path, heading, unit):
    time = np.geomspace(1e-4, 10, 40)
    share = foster_zth([0.3, 0.7], [1e-3, 0.1], time)
    np.savetxt(
        tmp_path / "z.csv", np.column_stack([time, share]), delimiter=",", header=f"t (s),{heading}", comments=""
    )
    curve = st.read_capture(tmp_path / "z.csv", unit=unit)
    assert st.fit(curve, rth=1.2).foster.zth(time) == approx(1.2 * share, rel=1e-3)
    assert "normalised" in st.fit(curve).warnings[0]
    assert "levels off at 1 K/W" in st.fit(st.Capture(time, share, "K/W"), rth=1.2).warnings[0]


def test_a_slow_log_with_a_jump_says_what_it_misses():
    time = np.arange(-40, 600) * 0.5 + 0.25
    rise = 10 * (5 - foster_zth([0.8, 4.2], [0.02, 30], time))
    volts = 0.6 - 2e-3 * rise + 0.05 * (time < 0) + np.random.default_rng(1).normal(0, 3e-5, len(time))
    assert any("lost in the jump" in x for x in st.fit(st.Capture(time, volts), power=10, sensitivity=-2e-3).warnings)
