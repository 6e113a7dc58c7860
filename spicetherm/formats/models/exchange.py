"""Any model file by its content, and a model to the format of a file's extension."""

from dataclasses import replace
from pathlib import Path

from spicetherm.errors import InputError, located
from spicetherm.formats.files import FileName, read_text, write_file
from spicetherm.formats.models.native import native_text, parse_native
from spicetherm.networks.model import Model, Network
from spicetherm.spice.subcircuit import Topology, subcircuit_text
from spicetherm.spice.text import identifier


def read_model(path: FileName) -> Model:
    """Read a model file."""
    text, source = read_text(path)
    with located(path):
        model = parse_native(text)
    warnings = tuple(f"{source.name}: {warning}" for warning in model.warnings)
    return replace(model, origin=model.origin or source.name, warnings=warnings, sources=(source,))


def export(network: Network, path: FileName, *, name: str | None = None, topology: Topology | None = None) -> None:
    """Write a model in the format of the file's extension, whole or not at all.

    Args:
        network: A model, or a Foster or Cauer network.
        path: .json for a model file; .lib, .sub or .cir for a subcircuit.
        name: The subcircuit's name; by default the file's.
        topology: "cauer", the default, or "foster".
    """
    model, suffix = Model.of(network), Path(path).suffix.lower()
    if suffix == ".json":
        text = native_text(model)
    elif suffix in (".lib", ".sub", ".cir"):
        text = subcircuit_text(model, name or identifier(Path(path).stem) or "thermal", topology or "cauer")
    else:
        raise InputError(f"{path}: The extension chooses the format. Use .json, .lib, .sub or .cir.")
    write_file(path, text, model.sources)
