"""Thermal RC models from measured transients, and runaway verdicts confirmed in ngspice.

Names are imported on first use, so that a command loads only the libraries that its work needs.
"""

import importlib
from typing import TYPE_CHECKING

from spicetherm.core.result import Form, set_renderer

__version__ = "0.1.0"

_HOMES = {
    "studies.converter_summary": "ConverterState",
    "studies.device_summary": "DeviceState",
    "solvers.limits.boundary": "Limit",
    "studies.pulse": "PulseResult ZthFamily pulse zth_family",
    "cooling.sizing": "SinkEstimate heatsink",
    "solvers.steady.state": "Verdict",
    "solvers.transient.run": "DeviceHistory",
    "design.schema": "Design",
    "cooling.geometry": "HeatSink",
    "losses.waveform": "Waveform",
    "core.diagnostics": "Diagnostic",
    "core.errors": "InputError SpiceError SpicethermError",
    "fitting.single_pole": "RateResult fit_external",
    "fitting.step_fit": "fit",
    "fitting.matrix.fit": "fit_matrix",
    "fitting.matrix.result": "MatrixFitResult SensorFit",
    "fitting.overrides": "Overrides",
    "fitting.result": "CaptureFit FitResult",
    "structure_functions.dual_interface": "RthjcResult rthjc",
    "structure_functions.functions": "StructureResult structure",
    "formats.captures.reader": "Inspection read_capture",
    "formats.inspection": "inspect",
    "formats.datasheets.sheet": "DataSheet",
    "formats.captures.curves": "read_calibration read_profile",
    "formats.circuit_inspection": "CircuitInspection ElementPower",
    "formats.design": "read_design",
    "formats.examples": "Examples example",
    "formats.models.matrix": "read_matrix",
    "formats.models.registry": "export read_model",
    "formats.parts.registry": "read_part",
    "losses.part": "Part",
    "studies.batch": "LotMember LotResult fit_each",
    "measurement.calibration": "Calibration",
    "measurement.capture": "Capture",
    "networks.convert": "Conversion convert",
    "networks.matrix": "ZthMatrix",
    "networks.model": "Model",
    "networks.rc": "Cauer Foster",
    "report.pictures": "plot",
    "report.html": "write_report",
    "report.json_document": "to_json",
    "spice.runner": "Ngspice",
    "spice.subcircuit": "subcircuit",
    "studies.check": "CheckResult check",
    "studies.life.study": "DeviceLife LifeResult life",
    "studies.limit": "LimitResult limit",
    "studies.sweep": "SweepPoint SweepResult sweep",
    "studies.tolerance.sampling": "Probability",
    "studies.tolerance.study": "ToleranceResult tolerance",
    "studies.simulate": "SimulationResult simulate",
}
_HOME = {name: module for module, names in _HOMES.items() for name in names.split()}


def _render(result: object, form: Form) -> str:
    from spicetherm.report.registry import view_of

    view = view_of(result)
    if form == "html":
        from spicetherm.report.html import fragment

        return fragment(view)
    from spicetherm.report.terminal import as_text

    return as_text(view) if form == "text" else view.headline


set_renderer(_render)

if TYPE_CHECKING:
    from spicetherm.cooling.geometry import HeatSink as HeatSink
    from spicetherm.cooling.sizing import SinkEstimate as SinkEstimate
    from spicetherm.cooling.sizing import heatsink as heatsink
    from spicetherm.core.diagnostics import Diagnostic as Diagnostic
    from spicetherm.core.errors import InputError as InputError
    from spicetherm.core.errors import SpiceError as SpiceError
    from spicetherm.core.errors import SpicethermError as SpicethermError
    from spicetherm.design.schema import Design as Design
    from spicetherm.fitting.matrix.fit import fit_matrix as fit_matrix
    from spicetherm.fitting.matrix.result import MatrixFitResult as MatrixFitResult
    from spicetherm.fitting.matrix.result import SensorFit as SensorFit
    from spicetherm.fitting.overrides import Overrides as Overrides
    from spicetherm.fitting.result import CaptureFit as CaptureFit
    from spicetherm.fitting.result import FitResult as FitResult
    from spicetherm.fitting.single_pole import RateResult as RateResult
    from spicetherm.fitting.single_pole import fit_external as fit_external
    from spicetherm.fitting.step_fit import fit as fit
    from spicetherm.formats.captures.curves import read_calibration as read_calibration
    from spicetherm.formats.captures.curves import read_profile as read_profile
    from spicetherm.formats.captures.reader import Inspection as Inspection
    from spicetherm.formats.captures.reader import read_capture as read_capture
    from spicetherm.formats.circuit_inspection import CircuitInspection as CircuitInspection
    from spicetherm.formats.circuit_inspection import ElementPower as ElementPower
    from spicetherm.formats.datasheets.sheet import DataSheet as DataSheet
    from spicetherm.formats.design import read_design as read_design
    from spicetherm.formats.examples import Examples as Examples
    from spicetherm.formats.examples import example as example
    from spicetherm.formats.inspection import inspect as inspect
    from spicetherm.formats.models.matrix import read_matrix as read_matrix
    from spicetherm.formats.models.registry import export as export
    from spicetherm.formats.models.registry import read_model as read_model
    from spicetherm.formats.parts.registry import read_part as read_part
    from spicetherm.losses.part import Part as Part
    from spicetherm.losses.waveform import Waveform as Waveform
    from spicetherm.measurement.calibration import Calibration as Calibration
    from spicetherm.measurement.capture import Capture as Capture
    from spicetherm.networks.convert import Conversion as Conversion
    from spicetherm.networks.convert import convert as convert
    from spicetherm.networks.matrix import ZthMatrix as ZthMatrix
    from spicetherm.networks.model import Model as Model
    from spicetherm.networks.rc import Cauer as Cauer
    from spicetherm.networks.rc import Foster as Foster
    from spicetherm.report.html import write_report as write_report
    from spicetherm.report.json_document import to_json as to_json
    from spicetherm.report.pictures import plot as plot
    from spicetherm.solvers.limits.boundary import Limit as Limit
    from spicetherm.solvers.steady.state import Verdict as Verdict
    from spicetherm.solvers.transient.run import DeviceHistory as DeviceHistory
    from spicetherm.spice.runner import Ngspice as Ngspice
    from spicetherm.spice.subcircuit import subcircuit as subcircuit
    from spicetherm.structure_functions.dual_interface import RthjcResult as RthjcResult
    from spicetherm.structure_functions.dual_interface import rthjc as rthjc
    from spicetherm.structure_functions.functions import StructureResult as StructureResult
    from spicetherm.structure_functions.functions import structure as structure
    from spicetherm.studies.batch import LotMember as LotMember
    from spicetherm.studies.batch import LotResult as LotResult
    from spicetherm.studies.batch import fit_each as fit_each
    from spicetherm.studies.check import CheckResult as CheckResult
    from spicetherm.studies.check import check as check
    from spicetherm.studies.converter_summary import ConverterState as ConverterState
    from spicetherm.studies.device_summary import DeviceState as DeviceState
    from spicetherm.studies.life.study import DeviceLife as DeviceLife
    from spicetherm.studies.life.study import LifeResult as LifeResult
    from spicetherm.studies.life.study import life as life
    from spicetherm.studies.limit import LimitResult as LimitResult
    from spicetherm.studies.limit import limit as limit
    from spicetherm.studies.pulse import PulseResult as PulseResult
    from spicetherm.studies.pulse import ZthFamily as ZthFamily
    from spicetherm.studies.pulse import pulse as pulse
    from spicetherm.studies.pulse import zth_family as zth_family
    from spicetherm.studies.simulate import SimulationResult as SimulationResult
    from spicetherm.studies.simulate import simulate as simulate
    from spicetherm.studies.sweep import SweepPoint as SweepPoint
    from spicetherm.studies.sweep import SweepResult as SweepResult
    from spicetherm.studies.sweep import sweep as sweep
    from spicetherm.studies.tolerance.sampling import Probability as Probability
    from spicetherm.studies.tolerance.study import ToleranceResult as ToleranceResult
    from spicetherm.studies.tolerance.study import tolerance as tolerance

else:
    __all__ = sorted(_HOME)

    def __getattr__(name: str) -> object:
        if name not in _HOME:
            raise AttributeError(f"module 'spicetherm' has no attribute {name!r}")
        return getattr(importlib.import_module(f"spicetherm.{_HOME[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
