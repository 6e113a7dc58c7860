"""Thermal RC models from measured transients, and runaway verdicts confirmed in ngspice.

Names are imported on first use, so that a command loads only the libraries that its work needs.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "analysis.devices": "DeviceState",
    "analysis.limits": "Limit",
    "analysis.pulse": "PulseResult ZthFamily pulse zth_family",
    "analysis.sinks": "SinkEstimate heatsink",
    "analysis.steady": "Verdict",
    "analysis.transient": "DeviceHistory",
    "design.design": "Design",
    "design.heatsink": "HeatSink",
    "design.waveform": "Waveform",
    "errors": "InputError SpiceError SpicethermError",
    "fitting.external": "RateResult fit_external",
    "fitting.fit": "fit",
    "fitting.options": "Overrides",
    "fitting.result": "CaptureFit FitResult",
    "fitting.rthjc": "RthjcResult rthjc",
    "fitting.structure": "StructureResult structure",
    "formats.captures": "Inspection inspect read_capture",
    "formats.curves": "read_calibration read_profile",
    "formats.designs": "read_design",
    "formats.examples": "Examples example",
    "formats.models.exchange": "export read_model",
    "lots": "LotMember LotResult fit_each",
    "measurement.calibration": "Calibration",
    "measurement.capture": "Capture",
    "networks.convert": "Conversion convert",
    "networks.model": "Model",
    "networks.rc": "Cauer Foster",
    "report.figures": "plot",
    "report.html": "write_report",
    "report.view": "to_json",
    "spice.runner": "Ngspice",
    "spice.subcircuit": "subcircuit",
    "studies.check": "CheckResult check",
    "studies.limit": "LimitResult limit",
    "studies.simulate": "SimulationResult simulate",
}
_HOME = {name: module for module, names in _HOMES.items() for name in names.split()}

if TYPE_CHECKING:
    from spicetherm.analysis.devices import DeviceState as DeviceState
    from spicetherm.analysis.limits import Limit as Limit
    from spicetherm.analysis.pulse import PulseResult as PulseResult
    from spicetherm.analysis.pulse import ZthFamily as ZthFamily
    from spicetherm.analysis.pulse import pulse as pulse
    from spicetherm.analysis.pulse import zth_family as zth_family
    from spicetherm.analysis.sinks import SinkEstimate as SinkEstimate
    from spicetherm.analysis.sinks import heatsink as heatsink
    from spicetherm.analysis.steady import Verdict as Verdict
    from spicetherm.analysis.transient import DeviceHistory as DeviceHistory
    from spicetherm.design.design import Design as Design
    from spicetherm.design.heatsink import HeatSink as HeatSink
    from spicetherm.design.waveform import Waveform as Waveform
    from spicetherm.errors import InputError as InputError
    from spicetherm.errors import SpiceError as SpiceError
    from spicetherm.errors import SpicethermError as SpicethermError
    from spicetherm.fitting.external import RateResult as RateResult
    from spicetherm.fitting.external import fit_external as fit_external
    from spicetherm.fitting.fit import fit as fit
    from spicetherm.fitting.options import Overrides as Overrides
    from spicetherm.fitting.result import CaptureFit as CaptureFit
    from spicetherm.fitting.result import FitResult as FitResult
    from spicetherm.fitting.rthjc import RthjcResult as RthjcResult
    from spicetherm.fitting.rthjc import rthjc as rthjc
    from spicetherm.fitting.structure import StructureResult as StructureResult
    from spicetherm.fitting.structure import structure as structure
    from spicetherm.formats.captures import Inspection as Inspection
    from spicetherm.formats.captures import inspect as inspect
    from spicetherm.formats.captures import read_capture as read_capture
    from spicetherm.formats.curves import read_calibration as read_calibration
    from spicetherm.formats.curves import read_profile as read_profile
    from spicetherm.formats.designs import read_design as read_design
    from spicetherm.formats.examples import Examples as Examples
    from spicetherm.formats.examples import example as example
    from spicetherm.formats.models.exchange import export as export
    from spicetherm.formats.models.exchange import read_model as read_model
    from spicetherm.lots import LotMember as LotMember
    from spicetherm.lots import LotResult as LotResult
    from spicetherm.lots import fit_each as fit_each
    from spicetherm.measurement.calibration import Calibration as Calibration
    from spicetherm.measurement.capture import Capture as Capture
    from spicetherm.networks.convert import Conversion as Conversion
    from spicetherm.networks.convert import convert as convert
    from spicetherm.networks.model import Model as Model
    from spicetherm.networks.rc import Cauer as Cauer
    from spicetherm.networks.rc import Foster as Foster
    from spicetherm.report.figures import plot as plot
    from spicetherm.report.html import write_report as write_report
    from spicetherm.report.view import to_json as to_json
    from spicetherm.spice.runner import Ngspice as Ngspice
    from spicetherm.spice.subcircuit import subcircuit as subcircuit
    from spicetherm.studies.check import CheckResult as CheckResult
    from spicetherm.studies.check import check as check
    from spicetherm.studies.limit import LimitResult as LimitResult
    from spicetherm.studies.limit import limit as limit
    from spicetherm.studies.simulate import SimulationResult as SimulationResult
    from spicetherm.studies.simulate import simulate as simulate

else:
    __all__ = sorted(_HOME)

    def __getattr__(name: str) -> object:
        if name not in _HOME:
            raise AttributeError(f"module 'spicetherm' has no attribute {name!r}")
        return getattr(importlib.import_module(f"spicetherm.{_HOME[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
