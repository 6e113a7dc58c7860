"""PLECS takes an "IGBT with Diode" as one die, with one thermal model."""

import pytest
from pytest import approx

import spicetherm as st

FILE = """<SemiconductorLibrary version='1.4'><Package class='IGBT with Diode' partnumber='made up'>
<SemiconductorData type='IGBT with Diode'>
<TurnOnLoss><ComputationMethod>Formula only</ComputationMethod><Formula>0</Formula></TurnOnLoss>
<TurnOffLoss><ComputationMethod>Formula only</ComputationMethod><Formula>0</Formula></TurnOffLoss>
<ConductionLoss><CurrentAxis>-60 -1e-6 0 1e-6 60</CurrentAxis><TemperatureAxis>25 150</TemperatureAxis>
<VoltageDrop scale='1'><Temperature>-1 -1 0 2 2</Temperature><Temperature>-1 -1 0 2 2</Temperature></VoltageDrop>
</ConductionLoss></SemiconductorData>
<ThermalModel><Branch type='Cauer'><RCElement R='0.5' C='100'/></Branch></ThermalModel>
</Package></SemiconductorLibrary>"""
BRIDGE = {"current_peak": 30, "modulation": 0.8, "power_factor": 0.6, "output_frequency": 50}


def checked(folder, **converter):
    (folder / "part.xml").write_text(FILE)
    converter |= {"switch": "m", "voltage": 400, "frequency": 1e4}
    tables = {"ambient": 40, "part": {"m": {"file": folder / "part.xml"}}, "converter": {"c": converter}}
    result = st.check(st.read_design(tables), margins=False)
    assert result.ngspice.agrees
    assert "recovery_missing" not in [x.code for x in result.warnings]  # an IGBT has no body diode
    return result.devices


def test_a_buck_has_two_such_dies(tmp_path, ngspice):
    devices = checked(tmp_path, topology="buck", output_voltage=200, output_current=30)
    assert [x.tj for x in devices.values()] == approx([40 + 0.5 * 30, 40 + 0.5 * 15])


@pytest.mark.parametrize(
    ("topology", "dies"),
    [("half-bridge", [("switch", "diode")]), ("t-type", [("outer", "outer_diode"), ("inner", "clamp")])],
)
def test_in_a_bridge_both_losses_heat_one_junction(tmp_path, ngspice, topology, dies):
    devices = checked(tmp_path, topology=topology, **BRIDGE)
    for roles in dies:
        both = [devices[f"c_{x}"] for x in roles]
        assert [x.tj_mean for x in both] == approx([40 + 0.5 * sum(x.power for x in both)] * 2, abs=1e-3)
