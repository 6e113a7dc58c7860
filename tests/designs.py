"""The designs of the published cases, and their closed forms."""

import numpy as np
from scipy.special import lambertw

import spicetherm as st

# onsemi, "Predicting Thermal Runaway": the leakage in A at 75 and 125 °C, by reverse voltage.
LEAKAGE = {12: (0.52e-3, 8.5e-3), 40: (1.7e-3, 28e-3)}
# ROHM, "Notes for Calculating Power Consumption: Static Operation": typical on-resistance in mOhm.
RDSON = {
    70: 46.76,
    71: 47.03,
    72: 47.30,
    73: 47.58,
    74: 47.86,
    172: 86.19,
    173: 86.70,
    174: 87.21,
    175: 87.72,
}


def single(loss, thermal, ambient=25, **device):
    """One device, Q, straight to ambient; `loss` is a table of losses, a formula or watts."""
    if not isinstance(loss, dict):
        loss = {"power": {"formula": loss} if isinstance(loss, str) else loss}
    return st.read_design({"ambient": ambient, "device": {"Q": {"thermal": thermal, "loss": loss, **device}}})


def leakage(volts):
    return {
        "leakage": {
            "voltage": volts,
            "current": {"exponential": [[75, LEAKAGE[volts][0]], [125, LEAKAGE[volts][1]]]},
        }
    }


def rectifier(volts, thermal, **device):
    return single(leakage(volts), thermal, 75, **device)


def exponential_law(volts):
    """Lambda and Q0 of Q = Q0 exp(T / lambda)."""
    cold, hot = LEAKAGE[volts]
    scale = 50 / np.log(hot / cold)
    return scale, volts * cold * np.exp(-75 / scale)


def lambert_points(volts, theta, ambient=75):
    scale, q0 = exponential_law(volts)
    k = scale / (theta * q0) * np.exp(-ambient / scale)
    return [ambient - scale * lambertw(-1 / k, branch).real for branch in (0, -1)]


def critical_resistance(volts, ambient=75):
    scale, q0 = exponential_law(volts)
    return scale / q0 * np.exp(-ambient / scale - 1)


def sic_mosfet(**form):
    table = [[t, f"{r} mOhm"] for t, r in RDSON.items()]
    conduction = {"current": 17, "resistance": {"table": table, "scale": 47 / 36, **form}}
    return st.read_design(
        {
            "ambient": 65,
            "device": {"Q": {"thermal": 0.85, "case": "tab", "tj_max": 150, "loss": {"conduction": conduction}}},
            "path": {
                "grease": {"between": ["tab", "sink"], "thermal": 0.67},
                "heatsink": {"between": ["sink", "ambient"], "thermal": 1.48},
            },
        }
    )


def confirmed(design):
    """A check on which ngspice agrees."""
    result = st.check(design)
    assert result.ngspice.agrees
    assert result.ngspice.verdict == result.verdict
    return result
