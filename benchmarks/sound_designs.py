"""Twenty sound designs with vendors' parts under `check --strict`. A sound design should get no warning.

python -m benchmarks.sound_designs FOLDER

FOLDER holds the files of the transistordatabase. The PLECS files are among the reference data.
"""

import os
import sys
from pathlib import Path

import spicetherm as st

MODELS = Path(os.environ.get("SPICETHERM_REFERENCE_DATA", "../shared/data")).resolve() / "models"


def inverter(volts, amperes, hertz, **more):
    point = {"modulation": 0.9, "power_factor": 0.85, "output_frequency": 50}
    return {"topology": "three-phase", "voltage": volts, "current_peak": amperes, "frequency": hertz, **point, **more}


def dc(topology, volts, out, amperes, hertz, **more):
    point = {"voltage": volts, "output_voltage": out, "output_current": amperes, "frequency": hertz}
    return {"topology": topology, **point, "inductance": 2e3 / hertz / amperes / 5, **more}


SYNCHRONOUS = {"dead_time": 100e-9}
# The switch's file, any diode's, the converter, and the K/W of the interface and of the heat sink.
DESIGNS = (
    ("Infineon_IKW40T120_IGBT.xml", "Infineon_IKW40T120_Diode.xml", inverter(600, 25, 8e3), 0.3, 0.15),
    ("Infineon_IKW40T120_IGBT.xml", "Infineon_IKW40T120_Diode.xml", dc("buck", 600, 300, 15, 1e4), 0.3, 0.4),
    ("Wolfspeed_C2M0080120D.xml", None, dc("buck", 600, 300, 12, 5e4, **SYNCHRONOUS), 0.5, 1.0),
    ("Wolfspeed_C3M0016120K.xml", None, inverter(800, 50, 2e4, **SYNCHRONOUS), 0.4, 0.25),
    ("Wolfspeed_C3M0016120K.xml", None, dc("boost", 400, 800, 15, 4e4, **SYNCHRONOUS), 0.4, 0.6),
    ("Wolfspeed_C3M0060065J.xml", None, dc("buck", 400, 200, 15, 1e5, **SYNCHRONOUS), 0.5, 1.2),
    ("Wolfspeed_C3M0060065J.xml", None, inverter(400, 20, 3e4, **SYNCHRONOUS), 0.5, 0.8),
    ("Wolfspeed_C4MS047120K.xml", None, dc("boost", 400, 800, 8, 5e4, **SYNCHRONOUS), 0.5, 1.0),
    ("Infineon_FF300R12KE3.json", None, inverter(600, 200, 4e3), 0.03, 0.03),
    ("Infineon_FF200R12KE3.json", None, dc("buck", 600, 300, 100, 5e3), 0.03, 0.12),
    ("Fuji_2MBI100XAA120-50.json", None, inverter(600, 70, 6e3), 0.05, 0.07),
    ("Fuji_2MBI200XBE120-50.json", None, inverter(600, 140, 5e3), 0.04, 0.04),
    ("Fuji_2MBI300XBE120-50.json", None, dc("boost", 300, 600, 70, 5e3), 0.03, 0.09),
    ("Fuji_2MBI200XAA065-50.json", None, inverter(300, 140, 8e3), 0.05, 0.05),
    ("Fuji_2MBI600XEE065-50.json", None, inverter(300, 400, 5e3), 0.02, 0.02),
    ("Mitsubishi_CM200DY-24T.json", None, inverter(600, 140, 5e3), 0.03, 0.04),
    ("CREE_C3M0065100J.json", None, dc("buck", 700, 350, 12, 5e4, **SYNCHRONOUS), 0.5, 1.2),
    ("CREE_WAB300M12BM3.json", None, inverter(800, 200, 1e4, **SYNCHRONOUS), 0.03, 0.06),
    ("ROHMSemiconductor_SCT3060AW7.json", None, dc("buck", 400, 200, 12, 5e4, **SYNCHRONOUS), 0.5, 1.5),
    ("UnitedSiC_UF3SC065007K4S.json", None, inverter(400, 70, 1e4, **SYNCHRONOUS), 0.4, 0.3),
)


def design(folder, switch, diode, converter, interface, sink):
    files = {key: x for key, x in {"switch": switch, "diode": diode}.items() if x}
    parts = {key: {"file": str((MODELS if x.endswith(".xml") else folder) / x)} for key, x in files.items()}
    if switch.endswith(".xml"):  # such a file holds no rating, and may leave the gate resistors open
        for part in parts.values():
            free = [name for name, x in st.read_part(part["file"]).variables.items() if x.default is None]
            part |= {"tj_max": 150, "variables": dict.fromkeys(free, 5)}
    converter = converter | {key: key for key in files} | {"case": "sink", "interface": interface}
    path = {"between": ["sink", "ambient"], "thermal": {"foster": {"r": [sink], "tau": [60]}}}
    return st.read_design({"ambient": 40, "part": parts, "converter": {"c": converter}, "path": {"sink": path}})


def main(folder):
    passed = 0
    for row in DESIGNS:
        result = st.check(design(folder, *row))
        warnings = [x for x in result.warnings if x.level == "warning"]
        passed += not warnings and result.verdict == "stable"
        tj = max(x.tj for x in result.devices.values())
        print(f"{row[0]}, {row[2]['topology']}: {result.verdict}, {tj:.1f} °C", *warnings, sep="\n    ")
    print(f"{passed} of {len(DESIGNS)} pass")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
