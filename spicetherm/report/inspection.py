"""How a file was read."""

from spicetherm.core.units import show
from spicetherm.formats.captures.reader import Inspection
from spicetherm.report.view import TextTable, View, view_for


@view_for(Inspection)
def view(result: Inspection) -> View:
    """The view of an inspection."""
    first, last = result.time
    facts = [("Time", f"{first:.9g} s to {last:.9g} s, from {result.timebase}")]
    if result.power is not None:
        facts.append(("Power", show(result.power, "W", 7)))
    if result.sensitivity is not None:
        facts.append(("Sensitivity", show(result.sensitivity, "V/K", 5)))
    if result.power_columns:
        facts.append(("Logged power", ", ".join(result.power_columns)))
    if result.reference:
        facts.append(("Subtracted", result.reference))
    if result.reading and len(result.channels) > 1:
        facts.append(("Reading", result.reading))
    rows = [
        [
            x.name,
            "not stated" if x.unit is None else x.unit or "ratio",
            *("none" if end is None else f"{end:.9g}" for end in (x.first, x.last)),
            str(x.missing),
        ]
        for x in result.channels
    ]
    data = {
        "rows": result.rows,
        "time": {"first": first, "last": last},
        "channels": result.channels,
        "power": result.power,
        "sensitivity": result.sensitivity,
        "reading": result.reading,
        "power_columns": result.power_columns,
        "reference": result.reference,
    }
    table = TextTable("Channels", ["Name", "Unit", "First", "Last", "Missing"], rows)
    return View(
        title="File",
        headline=f"{result.name}: {result.rows} rows",
        data=data,
        facts=facts,
        tables=[table],
        warnings=result.warnings,
        sources=result.sources,
    )
