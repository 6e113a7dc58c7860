"""Other people's measurements. No true Rth is published; the ranges span the reasonable windows."""

import numpy as np
import pytest

from spicetherm import fit, read_capture


def late_residual(result):
    found = result.captures[0]
    return np.sqrt(np.mean((found.zth - found.fitted)[found.time > 0.5e-3] ** 2))


@pytest.mark.parametrize(
    ("name", "low", "high", "residual"), [("greased", 5.95, 6.15, 0.0120), ("dry", 13.62, 13.85, 0.0130)]
)
def test_mosfet(reference, name, low, high, residual):
    result = fit(read_capture(reference / f"measured/mosfet_{name}.txt"), power=1, sensitivity=-2.324e-3)
    assert low <= result.rth <= high
    assert len(result.foster) <= 12
    assert late_residual(result) <= residual
    assert result.captures[0].direction == "cooling"
    assert result.captures[0].sqrt_window[0] > 80e-6
    assert not result.warnings


def test_t3ster_with_its_curved_calibration(reference):
    result = fit(read_capture(reference / "measured/t3ster.raw"))
    assert 11.2 <= result.rth <= 11.6
    assert result.calibration.curvature > 0
    assert late_residual(result) <= 0.0100  # the noise is 0.009


@pytest.mark.parametrize(
    ("part", "percent"),
    [
        ("FF200R12KE3", 0.19),
        ("FF300R12KE3", 0.11),
        ("CM200DY", 1.05),
        ("2MBI200XBE", 0.45),
        ("C3M0060065J", 1.52),
        ("GS66506T", 1.66),
    ],
)
def test_data_sheet_in_four_stages(reference, part, percent):
    (path,) = reference.glob(f"datasheet/*{part}*")
    time, zth = np.loadtxt(path, delimiter=",", skiprows=1).T
    result = fit(read_capture(path, unit="K/W"), stages=4)
    error = result.foster.zth(time[time > 0]) / zth[time > 0] - 1
    assert len(result.foster) == 4
    assert 100 * np.sqrt(np.mean(error**2)) <= 1.2 * percent
    assert result.captures[0].spikes == 0
