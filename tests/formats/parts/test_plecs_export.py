"""A part that is written for PLECS has its losses."""

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from spicetherm.losses.expression import Constant
from tests.commands import refusal, run

DESIGN = """ambient = 25
device.Q = { part = "fet", loss.power = 1 }
[part.fet]
thermal = { foster = { r = [0.2, 0.3], tau = [1e-3, 1e-2] } }
on_resistance = { 25 = 0.04, 175 = 0.08 }
turn_on = { formula = "1e-8 * I * V * Rg" }
turn_off = 0
qrr = "100 nC"
diode_voltage = 3
variables = { Rg = 2 }
"""


def value(part, curve, current, voltage, celsius):
    return float(part.expression(curve, Constant(current), Constant(voltage), {}).evaluate(np.float64(celsius), {})[0])


def test_a_typed_part_has_its_closed_forms(tmp_path):
    (tmp_path / "d.toml").write_text(DESIGN)
    assert "Rg = 2" in run("export", tmp_path / "d.toml", "-o", tmp_path / "fet.xml").stdout
    part = st.read_part(tmp_path / "fet.xml")
    assert (part.kind, part.thermal.rth) == ("mosfet", approx(0.5))
    found = {x: value(part, x, 20, 300, 175) for x in part.curves}
    drops = {"on_voltage": 1.6, "reverse_voltage": 1.6, "diode_voltage": 3}
    assert found == approx(drops | {"turn_on": 1.2e-4, "turn_off": 0, "recovery": 3e-5})
    assert "kind mosfet" in refusal("export", tmp_path / "d.toml", "-o", tmp_path / "a.xml", "--device-type", "igbt")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Wolfspeed_C3M0016120K.xml", ()),
        ("Infineon_FF300R12KE3.json", ()),
        ("Infineon_FF300R12KE3.json", ("--device-type", "diode")),
        ("Infineon_IKW40T120_Diode.xml", ()),
        ("Wolfspeed_C3M0060065J.xml", ()),
    ],
)
def test_a_vendors_part_keeps_its_curves(reference, tmp_path, name, options):
    run("export", reference / "models" / name, "-o", tmp_path / "a.xml", *options)
    own = st.read_part(reference / "models" / name)
    own = own.diode if options else own
    written = st.read_part(tmp_path / "a.xml")
    assert len(own.curves) >= 2
    for curve in own.curves:
        data = own.coverage(curve, {})
        point = 0.43 * (data.current or (0, 9))[1], 0.8 * (data.voltage or (0, 300))[1], 110
        found = value(written, curve, *point) if curve in written.curves else 0
        assert found == approx(value(own, curve, *point), rel=0.015, abs=1e-9), curve
