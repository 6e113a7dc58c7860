"""Thermal RC models from measured transients, and runaway verdicts confirmed in ngspice.

Names are imported on first use, so that a command loads only the libraries that its work needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass

__version__ = "0.1.0"

_HOMES = {
    "errors": "InputError SpiceError SpicethermError",
    "fitting.fit": "fit",
    "fitting.options": "Overrides",
    "fitting.result": "CaptureFit FitResult",
    "formats.captures": "Inspection inspect read_capture",
    "measurement.calibration": "Calibration",
    "measurement.capture": "Capture",
    "networks.model": "Model",
    "networks.rc": "Cauer Foster",
}
_HOME = {name: module for module, names in _HOMES.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'spicetherm' has no attribute {name!r}")
    return getattr(importlib.import_module(f"spicetherm.{_HOME[name]}"), name)
