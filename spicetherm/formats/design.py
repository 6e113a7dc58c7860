"""Design files."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context, suggest
from spicetherm.core.result import Result
from spicetherm.core.terms import OptionValue, command, option
from spicetherm.core.units import looks_like_quantity
from spicetherm.cosim.circuit.heated_elements import resolve_element
from spicetherm.cosim.circuit.user_netlist import UserNetlist
from spicetherm.design.parameters import ParameterRef, all_parameters, first_step
from spicetherm.design.schema import Design
from spicetherm.formats.captures.curves import read_against_current, read_points, read_waveform
from spicetherm.formats.captures.recording import ReadOptions
from spicetherm.formats.files import FileName, read_text, require_version, unfenced
from spicetherm.formats.models.matrix import matrix_from, read_matrix
from spicetherm.formats.models.native import model_from
from spicetherm.formats.models.registry import read_model
from spicetherm.formats.netlist import own_ladder, read_netlist
from spicetherm.formats.parts.registry import read_part
from spicetherm.formats.remedies import NO_READ_OPTIONS, CallerOptions, reworded, reworded_errors
from spicetherm.losses.context import ColumnRequest, Context, Netlist, Package
from spicetherm.losses.part import Part
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.matrix import ZthMatrix
from spicetherm.networks.model import Model, Network, Source
from spicetherm.networks.multiport import joinable

VERSION = 1


class _DesignKeys:
    """The vocabulary of a design file, in which an option is a key."""

    def option(self, name: str, value: OptionValue) -> str:
        if name == "settings":  # these come from the caller, not from the file
            return option(name, value)
        return f"`{name}`" if value is None else f"`{name} = {json.dumps(value)}`"

    def command(self, name: str) -> str:
        return command(name)


_DESIGN_KEYS = _DesignKeys()
_TABLE_KEYS = CallerOptions(lacking=[x for x in NO_READ_OPTIONS.lacking if x != "sheet"])


class _Folder:
    """Reads the files that a design names, relative to it, and collects their checksums and warnings."""

    def __init__(self, folder: Path, sources: list[Source], parts: dict[str, Part]) -> None:
        self._parts = parts
        self._folder = folder
        self.sources = sources
        self.warnings: list[str] = []
        self._models: dict[str, Model] = {}

    def _path(self, name: str) -> Path:
        # A design written on Windows must open elsewhere.
        return self._folder / name.replace("\\", "/")

    def _note(self, warnings: tuple[str, ...], *sources: Source) -> None:
        self.warnings += [reworded(x, _DESIGN_KEYS) for x in warnings]
        self.sources += sources

    def points(self, name: str, wanted: ColumnRequest) -> tuple[Array, Array]:
        with reworded_errors(_TABLE_KEYS):
            points = read_points(
                self._path(name), wanted.unit, wanted.column, sheet=wanted.sheet, or_percent=wanted.or_percent
            )
        self._note(points.warnings, points.source)
        return points.temperature, points.values

    def against_current(self, name: str, wanted: ColumnRequest) -> tuple[Array, Array]:
        with reworded_errors(NO_READ_OPTIONS):
            current, values, table = read_against_current(self._path(name), wanted.unit, is_first=wanted.is_first)
        self._note(table.warnings, table.source)
        return current, values

    def profile(self, source: str | Waveform, wanted: ColumnRequest) -> Waveform:
        if isinstance(source, Waveform):
            self._note(source.warnings, *source.sources)
            return source
        options = ReadOptions(column=wanted.column, sheet=wanted.sheet)
        with reworded_errors(_TABLE_KEYS):
            waveform = read_waveform(self._path(source), wanted.unit, options, or_percent=wanted.or_percent)
        waveform = replace(waveform, warnings=tuple(reworded(x, _TABLE_KEYS) for x in waveform.warnings))
        self._note(waveform.warnings, *waveform.sources)
        return waveform

    def model(self, source: str | dict[str, Any] | Model) -> Model:
        if isinstance(source, Model):
            self._note(source.warnings, *source.sources)
            return source
        if isinstance(source, dict):
            if unknown := source.keys() - {"foster", "cauer"}:
                key = min(unknown)
                raise InputError(f"The key {key!r} is unknown. {suggest(key, ['foster', 'cauer'])}")
            return model_from(source)
        if source not in self._models:
            with reworded_errors(NO_READ_OPTIONS):
                model = self._models[source] = read_model(self._path(source))
            self._note(model.warnings, *model.sources)
        return self._models[source]

    def part(self, source: object) -> Part:
        if isinstance(source, str):
            if source not in self._parts:
                with reworded_errors(NO_READ_OPTIONS):
                    self._parts[source] = read_part(self._path(source))
            source = self._parts[source]
        if not isinstance(source, Part):
            raise InputError("Give the name of a PLECS thermal description or of a transistordatabase file.")
        self._note(source.warnings, *source.sources)
        return source

    def board(self, name: str) -> object:
        from spicetherm.formats.kicad.board import read_kicad  # imported late for speed alone

        artwork = read_kicad(self._path(name))
        self._note(artwork.warnings, artwork.source)
        return artwork

    def matrix(self, source: object) -> ZthMatrix:
        if isinstance(source, dict):
            source = matrix_from(source)
        elif isinstance(source, str) and not looks_like_quantity(source):
            source = read_matrix(self._path(source))
        if not isinstance(source, ZthMatrix):
            raise InputError("Give a matrix file, or a table with `tau` in s and `r[sensor][source][stage]` in K/W.")
        matrix = joinable(source)
        self._note(matrix.warnings, *matrix.files)
        return matrix

    def circuit(self, source: object, given: Mapping[str, object], compatibility: object) -> Netlist:
        netlist, sources = read_netlist(source, self._folder, given)
        self._note((*netlist.warnings, *netlist.dialect.notes(compatibility)), *sources)
        return netlist

    def ladder(
        self, netlist: Netlist, element: str, pins: Sequence[str] | None, parameter: str | None, *, replaced: bool
    ) -> Package | None:
        assert isinstance(netlist, UserNetlist)
        heated = resolve_element(netlist.top, element, pins, parameter)
        try:
            package = own_ladder(netlist, heated)
        except InputError as error:
            if replaced:
                return None
            advice = f"{error.cause} Or give the device a `thermal`."
            raise InputError(advice, kind=error.kind, place=error.place) from None
        if package and replaced:
            self.warnings.append(
                Diagnostic(
                    "ladder_replaced",
                    f"{heated.name} carries its own ladder of {package.model.rth:.4g} K/W to the case. "
                    "The device's `thermal`, or its module, takes its place; to use the ladder, leave that out "
                    "and cool the `case` by a [path].",
                )
            )
        elif package:
            self._note(tuple(about(heated.name, x) for x in package.model.warnings))
        return package


def read_design(design: FileName | Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> Design:
    """Read a design file, or take the same tables as a dictionary.

    Args:
        design: A TOML file, or a mapping, whose file names are then relative to the working folder. In place of a
            file it may hold a `Waveform`, an array of rows, a tuple of two columns, a `Foster`, `Cauer` or `Model`,
            a `ZthMatrix` or a `Part`.
        settings: Values to use instead of the file's, by dotted key: `{"path.heatsink.thermal": 2.5}`. A number
            for a thermal model scales its resistances, and keeps its heat capacities.

    Returns:
        The design, with every file that it names already read.

    Raises:
        InputError: A key is unknown, missing or out of range, or a file can't be read. Its `place` has the key.

    Example:
        >>> st.read_design("netlists/mosfet_stable.toml", {"ambient": 60}).ambient
        60.0
    """
    if isinstance(design, Mapping):
        tables = _plain_tables(design)
        if isinstance(parts := tables.get("part"), dict):
            tables["part"] = {key: {"file": x} if isinstance(x, Part) else x for key, x in parts.items()}
        return _Reading(tables, "design", Path(), None)(settings or {})
    text, source = read_text(design)
    with error_context(design):
        tables = parse_toml(unfenced(text))
    return _Reading(tables, design, Path(design).parent, source)(settings or {})


@dataclass(frozen=True)
class _Reading:
    """A design's tables with the settings so far. The design keeps it, to be read again with more of them."""

    tables: dict[str, Any] = field(compare=False)
    place: FileName
    folder: Path
    source: Source | None
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)
    parts: dict[str, Part] = field(default_factory=dict, compare=False)  # by file, since a sweep reads it often

    def __call__(self, more: Mapping[str, Any]) -> Design:
        settings = {key: x for key, x in self.settings.items() if key not in more} | dict(more)
        raw = _plain_tables(self.tables)
        files = _Folder(self.folder, [self.source] if self.source else [], self.parts)
        with error_context(self.place), reworded_errors(_DESIGN_KEYS):
            former = {key: _set(raw, key, _plain(value)) for key, value in settings.items()}
            require_version(raw.pop("version", VERSION), VERSION)
            try:
                design = Design.model_validate(raw, context=Context(files))
            except ValidationError as error:
                raise _input_error(error) from None
            design = _with_scaled_models(design, former, files)
        files.warnings += [*_unused_file_keys(raw), *_replaced_settings(list(settings))]
        name = self.source.name if self.source else "design"
        design._origin = name, tuple(dict.fromkeys(files.sources)), tuple(dict.fromkeys(files.warnings))
        design._settings = {key: _recorded(x) for key, x in settings.items()}
        design._read_with = replace(self, settings=settings)
        return design


def _with_scaled_models(design: Design, former: Mapping[str, Any], files: _Folder) -> Design:
    """Where a setting put a number for a thermal model, the model scaled to it, as `tolerance` and `limit` do.

    `former` has what each setting replaced in the file.
    """
    keys = [key for key in former if key.endswith(".thermal") and not any(key.startswith(x + ".") for x in former)]
    known = all_parameters(design) if keys else {}
    # A device may take its model from a part, so the parts come first.
    for key in sorted(keys, key=lambda x: not x.startswith("part.")):
        number = known.get(key)
        if number is None or number.unit != "K/W" or isinstance(number.get(design), Model):
            continue
        with error_context(key):
            model = _former_model(design, number, former[key], files)
        if isinstance(model, Model):
            design = number.set_model(design, model)
            text = (
                f"Its model was scaled from {model.rth:.4g} to {number.value:.4g} K/W, with the same heat capacities."
            )
            files.warnings.append(Diagnostic("model_scaled", text, "note", key))
    return design


def _former_model(design: Design, number: ParameterRef, written: Any, files: _Folder) -> object:
    """The model that a `thermal` had without its setting, if any: the one `written` there, or else its part's."""
    if isinstance(written, Network):
        return files.model(Model.of(written))
    if isinstance(written, dict) or (isinstance(written, str) and not looks_like_quantity(written)):
        return files.model(written)
    if written is not None:
        return None
    table, name = number.steps[:2]
    if table == "part":
        return getattr(design.part[name].file, "thermal", None)
    part = design.device[name].part if table == "device" else None
    return design.part[part].in_effect()["thermal"] if part else None


def _unused_file_keys(tables: Mapping[str, Any], prefix: str = "") -> Iterator[Diagnostic]:
    """A warning for each key that says how to read a file, where it stands beside data that are given in place."""
    if any(not isinstance(tables.get(form, ""), str | dict) for form in ("table", "exponential", "profile")):
        for key in sorted(tables.keys() & {"column", "sheet"}):
            yield Diagnostic("key_unused", f"{prefix}{key} has no effect, since the rows do not come from a file.")
    for key, inner in tables.items():
        if isinstance(inner, dict):
            yield from _unused_file_keys(inner, f"{prefix}{key}.")


def _recorded(value: Any) -> Any:
    """A setting as a report can show it."""
    if isinstance(value, dict):
        return {key: _recorded(x) for key, x in value.items()}
    if isinstance(value, list):
        return [_recorded(x) for x in value]
    if isinstance(value, Waveform):
        return f"a waveform of {len(value.time)} rows"
    if isinstance(value, Part):
        return value.name
    if isinstance(value, Result):
        return repr(value)
    return value if isinstance(value, int | float) else str(value)


def _replaced_settings(keys: Sequence[str]) -> Iterator[Diagnostic]:
    for position, key in enumerate(keys):
        if later := next((x for x in keys[position + 1 :] if key.startswith(x + ".")), None):
            yield Diagnostic("key_unused", f"The setting of {key} has no effect, since a later one replaces {later}.")


def _plain(value: Any) -> Any:
    """A value from Python as a file would hold it. A tuple of arrays holds columns."""
    if isinstance(value, tuple) and value and all(isinstance(x, np.ndarray) and x.ndim == 1 for x in value):
        if len({len(x) for x in value}) > 1:
            lengths = " and ".join(str(len(x)) for x in value)
            raise InputError(f"A table's columns have {lengths} values. Give arrays of one length.")
        value = np.column_stack(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return _plain_tables(value) if isinstance(value, Mapping) else value


def _plain_tables(tables: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _plain(x) for key, x in tables.items()}


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of a TOML text. Curly quotes and hard spaces, as word processors leave them, are accepted."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(re.sub("[\u00a0\u3000]", " ", re.sub("[“”„]", '"', text)).replace("−", "-"))
    except tomllib.TOMLDecodeError as error:
        hint = 'Correct it; a value with a unit needs quotes, as in "47 mOhm", and decimals need a point.'
        raise InputError(f"It is not valid TOML: {error}. {hint}", kind="unreadable") from None
    except (RecursionError, ValueError):
        raise InputError(
            "It is nested too deeply, or has too long a number, to be a design.", kind="too_large"
        ) from None


def _set(tables: dict[str, Any], key: str, value: Any) -> Any:
    """Put a value at a dotted key, and return the former one. It may add a key or a node, but no device or path."""
    # A tolerance's dotted key may keep the quotes that it has in the file.
    table = tables
    rest = key.replace('"', "") if key.startswith("tolerance.") else key
    depth = 0
    while True:
        step, rest = first_step(rest, table)
        if not rest:
            former = table.get(step)
            table[step] = value
            return former
        if step not in table and depth == 1 and not key.startswith(("node.", "circuit.", "tolerance.")):
            raise InputError(f"The design has no {step}. {suggest(step, table)}", kind="missing", place=key)
        table = table.setdefault(step, {})
        depth = depth + 1
        if not isinstance(table, dict):
            text = (
                f"{step} is a list; set all of it."
                if isinstance(table, list)
                else f"{step} is a single value, so it has no {rest}."
            )
            raise InputError(text, place=key)


def _input_error(error: ValidationError) -> InputError:
    """The first fault that pydantic found, at its dotted key."""
    fault = error.errors()[0]
    keys = [str(x)[:60] for x in fault["loc"] if not isinstance(x, int) and x != "[key]"]
    inner = fault.get("ctx", {}).get("error")
    is_pair_of_nodes = keys[-1:] == ["between"] and len(fault["loc"]) > 2
    if is_pair_of_nodes and fault["input"] and isinstance(fault["input"], list | str):
        result = InputError('Give two names, such as ["case", "sink"].')
    elif keys[-1:] == ["devices"] and fault["type"] == "tuple_type":
        result = InputError('Give a list of names, such as ["Q1", "Q2"].')
    elif fault["type"] == "string_pattern_mismatch":
        result = InputError("A name must not be empty, nor hold a tab or a line break.")
    elif fault["type"] == "missing":
        result = InputError(f"The key `{keys.pop()}` is missing. Add it.", kind="missing")
    elif isinstance(inner, InputError):
        result = inner
    elif fault["type"] == "value_error":
        result = InputError(str(inner))
    else:
        result = InputError(f"{fault['msg']}.")
    if keys:
        result.locate(".".join(keys))
    return result
