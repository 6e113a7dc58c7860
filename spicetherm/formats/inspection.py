"""What is in a file: a capture, a part or a circuit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from spicetherm.core.arguments import with_units
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import option
from spicetherm.formats.captures.reader import Inspection, inspect_capture
from spicetherm.formats.captures.recording import ReadOptions
from spicetherm.formats.files import FileName, is_pdf, read_text, unfenced
from spicetherm.formats.tables.selection import Where

if TYPE_CHECKING:
    from spicetherm.design.schema import Design
    from spicetherm.formats.circuit_inspection import CircuitInspection
    from spicetherm.formats.datasheets.sheet import DataSheet
    from spicetherm.losses.part import Part
    from spicetherm.spice.runner import Ngspice


@with_units(sample_interval="s")
def inspect(
    path: FileName,
    *,
    column: str | None = None,
    unit: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    sample_interval: float | None = None,
    run: int | None = None,
    sheet: str | None = None,
    power_column: str | int | Sequence[str | int] | None = None,
    power_scale: float | None = None,
    reference_column: str | None = None,
    variables: Mapping[str, float | str] | None = None,
    where: Where = None,
    ngspice: Ngspice | None = None,
) -> Inspection | Part | CircuitInspection | DataSheet | Design:
    """Show how a file is read: a capture's rows, times and channels, a part's curves, a netlist's losses, and so on.

    Args:
        path: Any file that `read_capture` reads, an .xml or .json file that `read_part` reads, a netlist, a data
            sheet's PDF, or a design.
        column: One channel, by name or number; by default all.
        unit: The unit of the readings, such as "mV".
        time_column: The column of time.
        time_unit: The unit of time, such as "ms".
        sample_interval: The seconds between rows, for a file without times.
        run: Which of several runs in the file, from 1.
        sheet: The sheet of a workbook.
        power_column: The logged power, by name or number, or one for each source. "A*B" is the product of two
            columns. By default it is the file's only column in watts, if it has one.
        power_scale: The watts for a reading of 1 as the file writes it, for a power in percent or counts.
        reference_column: A logged ambient or case temperature, to subtract.
        variables: For a part or a netlist, the values to show it with, such as `{"Rgon": 10}`; or a design's settings.
        where: Only the rows with these values, such as `{"index": 0}` or `["index=0"]`, in a log of several devices.
        ngspice: For a netlist, the program and its time limit, if not the usual ones.

    Returns:
        What was understood of the file. For a part, that is the `Part`, with `variables` as its defaults.

    Raises:
        InputError: The file can't be read, or is ambiguous. Then its `parameter` is the option to give.

    Example:
        >>> st.inspect("measurements/mosfet_greased.csv").warnings
        ()
    """
    options = ReadOptions(
        column=column,
        unit=unit,
        time_column=time_column,
        time_unit=time_unit,
        sample_interval=sample_interval,
        run=run,
        sheet=sheet,
        where=where or None,
    )
    others = {"power_column": power_column, "power_scale": power_scale, "reference_column": reference_column}
    if Path(path).suffix.lower() == ".toml":
        from spicetherm.formats.design import read_design

        if unused := _unused(asdict(options) | others, "a design"):
            raise InputError(f"{unused[0].template} Leave it out.", kind="unsupported", place=path)
        return read_design(path, variables)
    if Path(path).suffix.lower() == ".kicad_pcb":
        table = f'[board.pcb] with file = "{Path(path).name}" and pad.tab = {{ footprint = "Q1" }}'
        raise InputError(f"It is a board. Give a design {table}, and inspect that.", kind="unsupported", place=path)
    if is_pdf(path):
        from spicetherm.formats.datasheets.sheet import read_sheet

        unused = _unused(asdict(options) | others | {"variables": variables or None}, "a data sheet")
        return replace(read_sheet(path)[0], warnings=tuple(unused))
    if holds_circuit(Path(path)):
        from spicetherm.formats.circuit_inspection import inspect_circuit
        from spicetherm.spice.runner import Ngspice

        circuit = inspect_circuit(path, variables or {}, ngspice or Ngspice())
        return replace(circuit, warnings=(*circuit.warnings, *_unused(asdict(options) | others, "a netlist")))
    if not _holds_part(Path(path)):
        result = inspect_capture(path, options, power_column, power_scale, reference_column)
        return replace(result, warnings=(*result.warnings, *_unused({"variables": variables or None}, "a capture")))
    from spicetherm.formats.parts.registry import read_part
    from spicetherm.formats.parts.variables import with_values

    part = read_part(path)
    with error_context(path):
        part = with_values(part, variables or {})
    return replace(part, warnings=(*part.warnings, *_unused(asdict(options) | others, "a part")))


def _unused(given: Mapping[str, object], subject: str) -> list[Diagnostic]:
    names = [name for name, value in given.items() if value is not None]
    return [Diagnostic("key_unused", f"{option(name)} has no effect on {subject}.") for name in names]


def holds_circuit(path: Path) -> bool:
    """Whether a file is a netlist, or a schematic that is given for one. A capture too may be named .asc."""
    if path.suffix.lower() == ".asc":
        with suppress(InputError):
            return read_text(path)[0].split()[:3:2] == ["Version", "SHEET"]
    return path.name.lower().endswith((".cir", ".cir.out", ".net", ".sp", ".spi", ".spice", ".ckt", ".kicad_sch"))


def _holds_part(path: Path) -> bool:
    """Whether a file is XML or JSON by name and content. No other is opened, as a pipe reads only once."""
    if path.suffix.lower() in (".xml", ".json"):
        with suppress(InputError):
            return unfenced(read_text(path)[0]).lstrip().startswith(("<", "{", "//", "/*"))
    return False
