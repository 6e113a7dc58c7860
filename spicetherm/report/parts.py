"""A part: its curves and where their data end, its variables and its thermal model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.formats.models.native import model_data
from spicetherm.losses.part import Part, Span
from spicetherm.report.models import stage_tables, summary
from spicetherm.report.part_curves import ShownCurve, draw
from spicetherm.report.view import TextTable, View, celsius, view_for

_KINDS = {"igbt": "IGBT", "mosfet": "MOSFET", "diode": "diode", None: "part"}
_SAMPLES = 11  # currents of each curve in the JSON document


@view_for(Part)
def view(part: Part) -> View:
    """The view of a part, with its variables at their defaults."""
    dies = {"": part} | ({"Diode's": part.diode} if part.diode else {})
    curves = [ShownCurve(die, name, owner) for owner, die in dies.items() for name in die.curves]
    known = [x for x in curves if _has_values(x)]
    drawn = [x for x in known if not x.is_zero]
    warnings = [x for die in dies.values() for x in die.warnings]
    if missing := [name for name, x in part.variables.items() if x.default is None and len(known) < len(curves)]:
        text = f"The file has no default for {' and '.join(missing)}, so some curves have no values to show."
        warnings.append(Diagnostic("variable_missing", f"{text} Give each with {option('variables')}."))
    facts = [fact for owner, die in dies.items() for fact in _facts(die, owner)]
    if zero := [x.title.lower() for x in known if x not in drawn]:
        facts.append(("Zero in the file", ", ".join(zero)))
    if any(x.coverage.padded_to is not None for x in curves):
        facts.append(("Padding", "dropped; the trend of the real data takes its place"))
    columns = ["Curve", "I (A)", "V (V)", "Tj (°C)", "Padded to", "For example"]
    rows = [_row(x, has_values=x in known) for x in curves if x in drawn or x not in known]
    tables = [TextTable("Curves, and the range of their real data", columns, rows), _variables(list(dies.values()))]
    return View(
        title="Part",
        headline=f"{part.name}: {_KINDS[part.kind]}" + (" with a diode" if part.diode else ""),
        data=_data(part, curves, known) | {"diode": part.diode and _data(part.diode, curves, known)},
        facts=facts,
        tables=[x for x in tables if x.rows] + [x for owner, die in dies.items() for x in _stages(die, owner)],
        warnings=tuple(dict.fromkeys(warnings)),
        sources=part.sources,
        draw=partial(draw, part.name, drawn) if drawn else None,
    )


def export_view(part: Part, path: Path) -> View:
    """What a PLECS file gets of a part."""
    whole = view(part)
    values = ", ".join(f"{name} = {x.default:g}" for name, x in part.variables.items() if x.default is not None)
    facts = [("Tables", f"for {values}")] if values else []
    if part.diode and not part.diode.shares_die:
        facts.append(("Not written", f"its diode, which takes a file of its own: {option('device_type', 'diode')}"))
    assert part.thermal
    return replace(
        whole,
        headline=f"{path.name}: the PLECS thermal description of {part.name}, with its loss tables",
        data=model_data(part.thermal),
        facts=facts,
        tables=whole.tables[:1],
    )


def _has_values(curve: ShownCurve) -> bool:
    try:
        curve.at(0.0, 0.0)
    except InputError as error:
        if error.kind != "missing":
            raise
        return False
    return True


def _facts(die: Part, owner: str) -> Iterator[tuple[str, str]]:
    yield f"{owner} thermal model".strip().capitalize(), summary(die.thermal) if die.thermal else "none in the file"
    yield f"{owner} rating".strip().capitalize(), celsius(die.tj_max, "none in the file")


def _stages(die: Part, owner: str) -> list[TextTable]:
    tables = stage_tables(die.thermal, "foster") if die.thermal else []
    return [replace(x, title=f"{owner} {x.title}".strip()) for x in tables]


def _span(span: Span | None) -> str:
    if span is None:
        return ""
    return f"{span[0]:.4g}" if span[0] == span[1] else f"{span[0]:.4g} to {span[1]:.4g}"


def _row(curve: ShownCurve, *, has_values: bool) -> list[str]:
    data = curve.coverage
    current = float(f"{curve.top_current / 2:.2g}")
    temperature = curve.temperatures[-1]
    example = "needs a variable"
    if has_values:
        point = [show(current, "A"), curve.voltage and show(curve.voltage, "V"), f"{temperature:g} °C"]
        example = f"{show(float(curve.at(current, temperature)), curve.unit, 3)} at {', '.join(x for x in point if x)}"
    padding = "" if data.padded_to is None else f"{data.padded_to:g} °C"
    return [curve.title, _span(data.current), _span(data.voltage), _span(data.temperature), padding, example]


def _variables(dies: list[Part]) -> TextTable:
    variables = dict(dies[0].variables)
    variables |= {name: x for name, x in dies[-1].variables.items() if name not in variables}
    rows = [
        [name, "none" if x.default is None else f"{x.default:g}"]
        + ["" if end is None else f"{end:.4g}" for end in (x.least, x.most)]
        + [x.description]
        for name, x in variables.items()
    ]
    return TextTable("Variables", ["Name", "Value", "Least", "Most", "Meaning"], rows)


def _data(die: Part, curves: list[ShownCurve], known: list[ShownCurve]) -> dict[str, Any]:
    return {
        "name": die.name,
        "kind": die.kind,
        "tj_max": die.tj_max,
        "variables": die.variables,
        "curves": {
            x.name: {"unit": x.unit, "coverage": x.coverage, "samples": _samples(x) if x in known else None}
            for x in curves
            if x.die is die
        },
        "thermal": model_data(die.thermal) if die.thermal else None,
    }


def _samples(curve: ShownCurve) -> dict[str, Any]:
    currents = np.linspace(0, curve.top_current, _SAMPLES)
    values = [curve.at(currents, x) for x in curve.temperatures]
    return {"voltage": curve.voltage, "temperature": curve.temperatures, "current": currents, "values": values}
