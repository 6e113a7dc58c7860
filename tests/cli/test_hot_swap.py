"""A falling ramp, on Foster values from the command line."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import spicetherm as st
from spicetherm.cli.main import app


@pytest.mark.parametrize("tau", [1e-5, 1e-3, 1e-2, 1.0])
def test_one_stage_peaks_where_the_closed_form_does(tau):
    """The rise is P·R·((1 + tau/w)(1 - exp(-t/tau)) - t/w), which peaks at t = tau·ln(1 + w/tau)."""
    result = st.pulse(st.Foster([0.5], [tau]), 480, 0.01, shape="ramp", reference=0)
    time = tau * np.log1p(0.01 / tau)
    assert result.peak == pytest.approx(240 * (1 - time / 0.01), rel=1e-8)
    assert result.peak_time == pytest.approx(time, rel=1e-4)  # a flat top fixes its time less sharply


def test_several_stages_from_the_command_line():
    line = "pulse --foster-r 0.05,0.3K/W --foster-tau 100us,0.03 --shape ramp --power 480 --width 10ms --tj-max 150"
    data = json.loads(CliRunner().invoke(app, [*line.split(), "--json"]).stdout)
    time, tau = np.linspace(0, 0.01, 100_001)[:, None], np.array([1e-4, 0.03])
    rise = (480 * (-(1 + tau / 0.01) * np.expm1(-time / tau) - time / 0.01) @ [0.05, 0.3]).max()
    assert (data["peak"], data["max_power"]) == pytest.approx((25 + rise, 480 * 125 / rise), rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("", "Give a MODEL"),
        ("--foster-r 1", "both --foster-r and --foster-tau"),
        ("model.json --foster-r 1 --foster-tau 1", "not both"),
        ("--foster-r 1,5 --foster-tau 1", "2 and 1"),
        ("--foster-r 0,5 --foster-tau 0,1", "--foster-r: Each value"),
        ("--foster-r 1 --foster-tau 1W", "--foster-tau"),
    ],
)
def test_bad_foster_values(arguments, said):
    result = CliRunner().invoke(app, ["pulse", "--power", "1", "--width", "1", *arguments.split()])
    assert result.exit_code == 2
    assert said in result.stderr
