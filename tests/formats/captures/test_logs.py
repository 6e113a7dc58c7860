"""The power and the reference that a log holds beside its readings."""

import numpy as np
import pytest

import spicetherm as st
from tests.commands import MEASUREMENTS, document, refusal

TIME = np.arange(0.0, 600)
STEP = 1.0 * (TIME >= 40)


def rise(watts):
    """One body of 3 K/W and 50 s, as a sum of the responses to each change of power."""
    return np.convolve(np.diff(watts, prepend=0), 3 * -np.expm1(-TIME / 50))[: len(TIME)]


def noise(sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, len(TIME))


def codes(result):
    return [x.code for x in result.warnings]


@pytest.fixture
def log(tmp_path):
    def write(columns, time=TIME):
        rows = np.column_stack([time, *columns.values()])
        lines = [",".join("" if np.isnan(x) else f"{x:.9g}" for x in row) for row in rows]
        path = tmp_path / "log.csv"
        path.write_text("\n".join([",".join(["Time (s)", *columns]), *lines]))
        return path

    return write


@pytest.mark.parametrize(
    ("columns", "options", "name"),
    [
        ({"Power (W)": 6}, {}, "Power"),
        ({"P (mW)": 6000}, {}, "P"),
        ({"P (mW)": 6000, "Load (%)": 80}, {"unit": "degC"}, "P"),
        ({"P (W)": 6}, {"power_column": 1}, "P"),
        ({"P (mW)": 3000}, {"power_column": "p", "power_scale": 2e-3}, "P"),
        ({"Heater (%)": 50}, {"power_column": "Heater", "power_scale": 0.12}, "Heater"),
        ({"pwm": 200}, {"power_scale": 0.03}, "pwm"),
        ({"U (V)": 12, "I (mA)": 500}, {"power_column": "U * I"}, "U*I"),
        ({"Full (W)": 12, "Duty (%)": 50}, {"power_column": "1*2"}, "Full*Duty"),
        ({"I (A)": 2}, {"power_column": "I*I", "power_scale": 1.5}, "I*I"),
        ({"U*I (W)": 6}, {"power_column": "U*I"}, "U*I"),
    ],
)
def test_six_watts_however_they_are_logged(log, columns, options, name):
    path = log({**{key: x * STEP for key, x in columns.items()}, "Tab (degC)": 20 + rise(6 * STEP)})
    capture = st.read_capture(path, **options)
    assert (capture.channel, list(capture.logged_power), capture.warnings) == ("Tab", [name], ())
    assert capture.logged_power[name] == pytest.approx(6 * STEP)
    assert capture.power_named == any(key.startswith("power") for key in options)
    inspection = st.inspect(path, **options)
    assert (inspection.reading, inspection.power_columns) == ("Tab", (name,))


@pytest.mark.parametrize(
    ("options", "parameter"),
    [
        ({"power_column": "Heater"}, "power_scale"),
        ({"power_column": "I"}, "power_scale"),
        ({"power_column": "I*I"}, "power_scale"),
        ({"power_column": "I*"}, "power_column"),
        ({"power_column": "I*Volts"}, "power_column"),
        ({"power_column": ["P", "p"]}, "power_column"),
        ({"power_scale": 2}, "power_scale"),
        ({"power_column": "P", "power_scale": 0}, "power_scale"),
        ({"reference_column": "I"}, "reference_column"),
        ({"reference_column": "Tab", "column": "Tab"}, "column"),
    ],
)
def test_what_is_no_power_or_reference_is_refused(log, options, parameter):
    path = log({"Heater (%)": 50 * STEP, "I (A)": STEP, "P (W)": STEP, "Tab (degC)": 20 + rise(STEP)})
    with pytest.raises(st.InputError) as error:
        st.read_capture(path, **options)
    assert error.value.parameter == parameter


def test_assumed_negative_and_unused_powers_are_named(log):
    path = log({"Q1": 4 * STEP, "Q2": 1.0 + (TIME > 300), "P": -STEP, "Tab (degC)": 20 + rise(STEP)})
    capture = st.read_capture(path, column="Tab", power_column="Q1")
    assert codes(capture) == ["unit_assumed", "power_column_unused"]
    assert "Q2" in capture.warnings[1]
    assert "power_negative" in codes(st.read_capture(path, column="Tab", power_column="P"))
    assert not st.read_capture(path, column="Tab", power_column=["Q1", "Q2"], power_scale=1).warnings


@pytest.mark.parametrize("seed", range(5))
def test_gaps_in_either_column_keep_the_energy(log, seed):
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.uniform(0.5, 2, len(TIME)))
    watts = np.repeat(rng.uniform(0, 9, 60), 10)
    power, tab = watts.copy(), 20 + noise(1, seed)
    power[(rng.random(len(time)) < 0.2) & (TIME % 10 > 0)] = np.nan
    tab[1:-1][rng.random(len(time) - 2) < 0.3] = np.nan
    capture = st.read_capture(log({"P (W)": power, "Tab (degC)": tab}, time))
    energy = np.append(0, np.cumsum(watts[:-1] * np.diff(time)))[~np.isnan(tab)]
    assert np.cumsum(capture.logged_power["P"][:-1] * np.diff(capture.time)) == pytest.approx(energy[1:], rel=1e-5)
    assert set(codes(capture)) == {"rows_dropped", "gaps_filled"}


def test_a_time_written_twice_at_a_switching_is_kept(log):
    time = np.insert(TIME, 40, 40)
    capture = st.read_capture(log({"P (W)": np.insert(STEP, 40, 0), "Tab (degC)": np.insert(rise(STEP), 40, 0)}, time))
    assert (list(capture.time), capture.warnings) == (list(time), ())


def test_a_drifting_room_is_named_or_subtracted(log):
    room = 21 + TIME / 300
    logged = np.where(TIME % 7 == 3, np.nan, room)
    path = log({"Case (degC)": room + rise(2 * STEP) + noise(0.02), "Ambient (degC)": logged})
    capture = st.read_capture(path)
    assert (capture.channel, codes(capture)) == ("Case", ["reference_drifts"])
    assert "by 2 K" in capture.warnings[0]
    result = document("fit", path, "--power", "2W", "--reference-column", "Ambient")
    assert result["rth"] == pytest.approx(3, rel=0.01)


def test_a_steady_room_gets_no_warning(log):
    path = log({"Tab (degC)": 21 + rise(STEP), "T_amb (degC)": 21 + noise(0.3), "Room (degC)": 21 + STEP / 8})
    assert st.read_capture(path).warnings == ()


def test_a_room_is_subtracted_from_a_diode(log):
    room = 21 + TIME / 300
    millivolts = 650 - 2 * (room + rise(2 * STEP) + noise(0.02))
    capture = st.read_capture(log({"Vf": millivolts, "Room (degC)": room}), unit="mV", reference_column="Room")
    assert st.fit(capture, power=2, sensitivity=-2e-3).rth == pytest.approx(3, rel=0.01)


def test_an_analysis_of_one_step_uses_a_logged_step_and_names_any_other_power(log):
    def capture(watts):
        return st.read_capture(log({"P (W)": watts, "Tab (degC)": 20 + rise(watts) + noise(0.02)}))

    result = st.structure(capture(5 * STEP))
    assert result.settings["power"] == [5]
    assert not {"power_column_unused", "power_disagrees"} & set(codes(result))
    assert "power_disagrees" in codes(st.structure(capture(5 * STEP), power=10))
    sagging = capture(STEP * (5 + np.exp(-TIME / 100)))
    assert "power_column_unused" in codes(st.structure(sagging, power=5))
    assert "power_column_unused" in codes(st.fit_external(sagging))
    with pytest.raises(st.InputError):
        st.structure(sagging)


def test_the_example_module_from_the_command_line(tmp_path):
    fit = ["fit", MEASUREMENTS / "module_log.csv", "--column", "T1", "--column", "T2"]
    fit += ["--power-column", "P1", "--power-column", "P2"]
    result = document(*fit, "-o", tmp_path / "matrix.json")
    true = np.array([[1.25, 0.25], [0.25, 1.25]])
    assert np.array(result["matrix"]["rth"]) == pytest.approx(true, rel=0.02)
    assert st.read_matrix(tmp_path / "matrix.json").rth == pytest.approx(true, rel=0.02)
    assert "--each" in refusal(*fit, "--each")
