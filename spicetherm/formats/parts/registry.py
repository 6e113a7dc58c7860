"""Reading a part from a file in any format that is known."""

from dataclasses import replace
from pathlib import Path

from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context
from spicetherm.formats.files import FileName, read_text, unfenced
from spicetherm.formats.models.native import looks_like_json, parse_json
from spicetherm.formats.parts.plecs import parse_plecs_part
from spicetherm.formats.parts.transistordatabase import parse_transistordatabase
from spicetherm.losses.part import Part
from spicetherm.networks.model import Model, Source


def read_part(path: FileName) -> Part:
    """Read a PLECS thermal description or a transistordatabase file, told apart by content.

    Args:
        path: The file, XML or JSON.

    Returns:
        Its on-state voltages in V, its switching energies in J, and its thermal model. Where a table is padded beyond
        its real data, the trend of those data replaces the padding.

    Raises:
        InputError: The file is in neither format, or has a defect, which the message names.

    Example:
        >>> st.export(st.Foster([0.5, 1.0], [0.001, 0.1]), "blank.xml", device_type="igbt")
        >>> part = st.read_part("blank.xml")
        >>> part.kind, list(part.curves), round(part.thermal.rth, 6)
        ('igbt', ['on_voltage', 'turn_on', 'turn_off'], 1.5)
    """
    text, source = read_text(path)
    with error_context(path):
        return _from_source(_parse(unfenced(text).lstrip()), source)


def with_losses(model: Model, path: FileName, device_type: str | None) -> Model | Part:
    """The whole part that a model was read from, if it has losses that can be written as tables of that type."""
    try:
        part = read_part(path)
    except InputError:
        return model  # the file holds a model alone
    if any(x.code == "part_without_losses" for x in part.warnings):
        return model
    if missing := [name for name, x in part.variables.items() if x.default is None]:
        cause = f"{' and '.join(missing)} has no value. Export a design whose part gives that in `variables`"
    elif device_type and not device_type.startswith(str(part.kind)) and not (device_type == "diode" and part.diode):
        cause = f"it is not of the type {device_type}"
    else:
        return part
    warning = Diagnostic("losses_not_written", f"The losses of {part.name} are left out, since {cause}.")
    return replace(model, warnings=(*model.warnings, warning))


def _parse(text: str) -> Part:
    if looks_like_json(text):
        return parse_transistordatabase(parse_json(text))
    if text.startswith("<") or "<SemiconductorLibrary" in text[:1000]:
        return parse_plecs_part(text)
    raise InputError(
        "It is neither PLECS XML nor transistordatabase JSON. Give one of those, or type the part's curves.",
        kind="unreadable",
    )


def _from_source(part: Part, source: Source) -> Part:
    thermal = part.thermal and replace(part.thermal, origin=part.thermal.origin or source.name, sources=(source,))
    return replace(
        part,
        name=part.name or Path(source.name).stem,
        thermal=thermal,
        diode=part.diode and _from_source(part.diode, source),
        warnings=tuple(about(source.name, x) for x in part.warnings),
        sources=(source,),
    )
