"""Any model file by its content, and a model to the format of a file's extension."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from spicetherm.core.diagnostics import about
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import option
from spicetherm.formats.files import FileName, decode, decode_library, read_bytes, read_library, unfenced, write_file
from spicetherm.formats.models.matrix import matrix_text, misplaced_matrix, parse_matrix
from spicetherm.formats.models.native import is_matrix, looks_like_json, native_text, parse_json, parse_native
from spicetherm.formats.models.plecs import DEVICE_TYPES, DeviceType, parse_plecs, plecs_text
from spicetherm.formats.models.spice_ladders import circuit_model
from spicetherm.formats.models.symbol import symbol_text
from spicetherm.formats.models.tabular import csv_text, parse_table
from spicetherm.formats.models.transistordatabase import is_transistordatabase, parse_switch_model
from spicetherm.formats.tables.workbook import is_workbook, workbook_text
from spicetherm.losses.part import Part
from spicetherm.networks.matrix import ZthMatrix, made_safe
from spicetherm.networks.model import Model, Network, Source, Topology, require_topology
from spicetherm.spice.encryption import encrypted_lines
from spicetherm.spice.multiport import Multiport
from spicetherm.spice.names import identifier
from spicetherm.spice.parser import nest, read_cards
from spicetherm.spice.subcircuit import multiport, multiport_text, require_one_form, subcircuit_text

if TYPE_CHECKING:
    from spicetherm.design.schema import Design

_NETLIST = re.compile(r"(?im)^[ \t]*\.(?:subckt|include|inc|lib)\s")


@dataclass(frozen=True)
class _Input:
    """A file's text and the caller's choices. A reader adds the files that it includes to `sources`."""

    path: Path
    text: str
    sources: list[Source]
    topology: Topology | None
    subcircuit: str | None
    pins: str | Sequence[str] | None


@dataclass(frozen=True)
class _Target:
    """What a model is to be written as. `library` is the file in which a symbol finds its subcircuit."""

    name: str
    library: str
    topology: Topology
    device_type: DeviceType

    @classmethod
    def of(
        cls, path: FileName, name: str | None, topology: Topology | None, device_type: DeviceType | None = None
    ) -> _Target:
        return cls(export_name(path, name), f"{Path(path).stem}.lib", topology or "cauer", device_type or "mosfet")


@dataclass(frozen=True)
class _Format:
    """A row of `_FORMATS`.

    Attributes:
        suffixes: The extensions that choose it for writing.
        content: What such a file holds, in words, with fields for a target's `name`, `library` and `form`.
        write: The text of a model.
        recognises: Whether a text is in this format.
        read: What such a text holds; None if it is only written.
        write_multiport: The text of a matrix's or a design's network; None if it can't hold one.
        joinable: Whether its ladder goes to a simulator, where it will be joined to a heat sink.
    """

    suffixes: tuple[str, ...]
    content: str
    write: Callable[[Model, _Target], str]
    recognises: Callable[[str], bool] = lambda _: False
    read: Callable[[_Input], Model | ZthMatrix] | None = None
    write_multiport: Callable[[Multiport, _Target], str] | None = None
    joinable: bool = True


def read_model(
    path: FileName,
    *,
    topology: Topology | None = None,
    subcircuit: str | None = None,
    pins: str | Sequence[str] | None = None,
    sheet: str | None = None,
) -> Model:
    """Read a model file, a Foster or Cauer table, PLECS XML or a SPICE subcircuit, told apart by content.

    A JSON file of the transistordatabase gives the model of its switch.

    Args:
        path: The file.
        topology: "foster" or "cauer", for a table of R and C that does not say.
        subcircuit: Which subcircuit, in a library of several.
        pins: The junction and the reference of a subcircuit, such as "TJ,TC".
        sheet: Which sheet of a workbook.

    Returns:
        The model in both forms, with any warnings that the file has stored.

    Raises:
        InputError: The file holds no model, or is ambiguous. Then its `parameter` is the option to give.

    Example:
        >>> model = st.read_model("netlists/mosfet.lib")
        >>> round(model.rth / st.read_model("netlists/mosfet.json").rth, 3)
        1.0
    """
    model = read_model_or_matrix(path, topology=topology, subcircuit=subcircuit, pins=pins, sheet=sheet)
    if isinstance(model, ZthMatrix):
        raise misplaced_matrix(path, "a model of one junction")
    return model


def read_model_or_matrix(
    path: FileName,
    *,
    topology: Topology | None = None,
    subcircuit: str | None = None,
    pins: str | Sequence[str] | None = None,
    sheet: str | None = None,
) -> Model | ZthMatrix:
    """As `read_model`, for a caller that can use a matrix too."""
    require_topology(topology)
    data, source = read_bytes(path)
    sources = [source]
    with error_context(path):
        text = unfenced(workbook_text(data, sheet) if is_workbook(data) else _text(data))
        read = next(x.read for x in _FORMATS if x.read and x.recognises(text))
        if (subcircuit or pins) and read is not _read_circuit:
            raise InputError(
                "It is not a netlist, so it has no subcircuits or pins. Leave those options out.",
                parameter="subcircuit" if subcircuit else "pins",
            )
        model = read(_Input(Path(path), text, sources, topology, subcircuit, pins))
    if isinstance(model, ZthMatrix):
        return model
    warnings = tuple(about(source.name, warning) for warning in model.warnings)
    return replace(model, origin=model.origin or source.name, warnings=warnings, sources=tuple(dict.fromkeys(sources)))


def _text(data: bytes) -> str:
    """Only a SPICE library may have binary parts."""
    text = decode_library(data)
    return text if "\0" not in text or _is_netlist(text) else decode(data)


def _is_netlist(text: str) -> bool:
    return bool(_NETLIST.search(text)) or any(encrypted_lines(text))


def _read_circuit(given: _Input) -> Model:
    def read(file: Path) -> str:
        if file == given.path:
            return given.text
        included, source = read_library(file)
        given.sources.append(source)
        return included

    return circuit_model(nest(read_cards(given.path, read)), given.subcircuit, given.pins)


def _read_json(given: _Input) -> Model | ZthMatrix:
    content = parse_json(given.text)
    if is_matrix(content):
        return parse_matrix(content, given.sources[0])
    return parse_switch_model(content) if is_transistordatabase(content) else parse_native(content)


# A text is read by the first that recognises it.
_FORMATS = (
    _Format(
        (".lib", ".sub", ".cir"),
        "the {form} subcircuit {name}, with the pins tj and tref",
        write=lambda model, to: subcircuit_text(model, to.name, to.topology),
        recognises=_is_netlist,
        read=_read_circuit,
        write_multiport=lambda block, to: multiport_text(block, to.name),
    ),
    _Format(
        (".asy",),
        "an LTspice symbol for the subcircuit {name} in {library}",
        write=lambda _, to: symbol_text(to.name, to.library),
        write_multiport=lambda block, to: symbol_text(to.name, to.library, list(block.pins)),
        joinable=False,
    ),
    _Format(
        (".json",),
        "a model file with the Foster and the Cauer form",
        write=lambda model, _: native_text(model),
        recognises=looks_like_json,
        read=_read_json,
        joinable=False,
    ),
    _Format(
        (".xml",),
        "the {form} form as the PLECS thermal description {name}",
        write=lambda model, to: plecs_text(model, to.name, to.topology, to.device_type),
        recognises=lambda text: text.lstrip().startswith("<"),
        read=lambda given: parse_plecs(given.text),
    ),
    _Format(
        (".csv",),
        "a table of the {form} form",
        write=lambda model, to: csv_text(model, to.topology),
        recognises=lambda _: True,
        read=lambda given: parse_table(given.text, given.topology),
    ),
)
_BY_SUFFIX = {suffix: x for x in _FORMATS for suffix in x.suffixes}


def export(
    network: Network | ZthMatrix | Design | Part,
    path: FileName,
    *,
    name: str | None = None,
    topology: Topology | None = None,
    device_type: DeviceType | None = None,
) -> None:
    """Write a model in the format of the file's extension, whole or not at all.

    A Cauer form is there to be joined to a heat sink, so it is that of `Model.joinable`.

    Args:
        network: A model, or a Foster or Cauer network; a matrix; or a design, for its whole thermal network.
            A part goes to .xml with its losses, and so does a design's part that has the `name`, or its only one.
        path: .json for a model file; .csv for a table; .xml for PLECS; .lib, .sub or .cir for a subcircuit;
            .asy for an LTspice symbol of the subcircuit in the .lib file of the same name.
            A matrix can't go to .csv or .xml, nor a design to .csv or .json.
        name: The subcircuit's or the part's name; by default the file's.
        topology: "cauer", the default, or "foster". Not for a matrix or a design.
        device_type: For .xml alone: "mosfet", the default, "mosfet-with-diode", "igbt", "igbt-with-diode" or "diode".
            A part has its own type; "diode" writes the diode that its file holds too.

    Raises:
        InputError: The extension or the name is not valid, the file can't be written or is one of the inputs, or a
            matrix could make heat.

    Example:
        >>> st.export(st.Foster([0.5, 1.0], [0.001, 0.1]), "package.lib")
        >>> round(st.read_model("package.lib").rth, 6)
        1.5
    """
    require_topology(topology)
    _require_device_type(device_type, path)
    if part := part_to_write(network, path, name, device_type):
        assert part.thermal
        model = exported(part.thermal, path, topology)
        text = plecs_text(model, name or part.name, topology or "cauer", device_type or _device_type(part), part)
        write_file(path, text, (*part.sources, *getattr(network, "sources", ())))
        return
    if isinstance(network, Part):
        raise InputError("A part is written as .xml. For another format, give its `thermal`.", kind="unsupported")
    if not isinstance(network, Network):
        _export_multiport(network, path, export_name(path, name), topology)
        return
    write_model(exported(Model.of(network), path, topology), path, name, topology, device_type)


def part_to_write(given: object, path: FileName, name: str | None, device_type: DeviceType | None) -> Part | None:
    """The part whose losses go into a PLECS file; None for any other file, and where there is no part."""
    tables = getattr(given, "part", {})
    if export_format(path) != ".xml" or not (tables or isinstance(given, Part)):
        return None
    if not isinstance(given, Part):
        if (key := name if len(tables) > 1 else next(iter(tables))) not in tables:
            raise InputError(f"Choose one of its parts with {option('name')}: {', '.join(tables)}.", kind="ambiguous")
        given = tables[key].as_part(key, "diode" if device_type == "diode" else None)
    assert isinstance(given, Part)
    part = given.diode if device_type == "diode" and given.diode else given
    if part.kind and device_type and not device_type.startswith(part.kind):
        raise InputError(f"{part.name} is of the kind {part.kind}. Leave {option('device_type')} out.")
    if part.thermal is None:
        raise InputError(f"{part.name} has no network of R and C to write. Give it one as `thermal`.", kind="missing")
    return part


def _device_type(part: Part) -> DeviceType:
    if part.diode and part.diode.shares_die:
        return "igbt-with-diode"
    has_body_diode = not part.curves.keys().isdisjoint({"diode_voltage", "recovery"})
    return "mosfet-with-diode" if has_body_diode else part.kind or "mosfet"


def exported(model: Model, path: FileName, topology: str | None) -> Model:
    """The model that `export` writes. A ladder for a simulator is made to be joined to a heat sink."""
    return model.joinable() if topology != "foster" and _BY_SUFFIX[export_format(path)].joinable else model


def export_content(path: FileName, name: str | None, topology: str | None) -> str:
    """What the file that `export` writes for a model holds, in words."""
    target = _Target.of(path, name, None)
    form = (topology or target.topology).title()
    return _BY_SUFFIX[export_format(path)].content.format(name=target.name, library=target.library, form=form)


def write_model(
    model: Model,
    path: FileName,
    name: str | None = None,
    topology: Topology | None = None,
    device_type: DeviceType | None = None,
) -> None:
    """Write a model exactly as it is, in the format of the file's extension."""
    text = _BY_SUFFIX[export_format(path)].write(model, _Target.of(path, name, topology, device_type))
    write_file(path, text, model.sources)


def _require_device_type(device_type: DeviceType | None, path: FileName) -> None:
    if device_type is None:
        return
    if device_type not in list(DEVICE_TYPES):
        raise InputError(
            f"{option('device_type')} can't be {str(device_type)[:30]!r}. Choose from {', '.join(DEVICE_TYPES)}."
        )
    if export_format(path) != ".xml":
        raise InputError(f"Only a PLECS file has a device's type. Leave {option('device_type')} out, or write .xml.")


def _export_multiport(network: ZthMatrix | Design, path: FileName, name: str, topology: Topology | None) -> None:
    network = made_safe(network) if isinstance(network, ZthMatrix) else network
    block = multiport(network)
    suffix = export_format(path)
    require_one_form(topology is not None)
    if write := _BY_SUFFIX[suffix].write_multiport:
        text = write(block, _Target.of(path, name, topology))
    elif suffix == ".json" and isinstance(network, ZthMatrix):
        text = matrix_text(network)
    else:
        what, more = ("matrix", ".json, ") if isinstance(network, ZthMatrix) else ("design", "")
        raise InputError(
            f"A {what} can't be written as {suffix}. Use {more}.lib, .sub, .cir or .asy.",
            kind="unsupported",
            place=path,
        )
    write_file(path, text, block.sources)


def export_format(path: FileName) -> str:
    """The extension, if a model can be written in its format."""
    suffix = Path(path).suffix.lower()
    if suffix not in _BY_SUFFIX:
        others = ", ".join(x for x in _BY_SUFFIX if x != ".json")
        text = f"The extension chooses the format. Use .json for a model file, or one of {others}."
        raise InputError(text, kind="unsupported", place=path)
    return suffix


def export_name(path: FileName, name: str | None) -> str:
    """The name that a subcircuit or a part gets in this file."""
    return name or identifier(Path(path).stem) or "thermal"
