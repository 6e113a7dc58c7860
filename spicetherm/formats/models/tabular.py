"""Foster and Cauer tables, in and out."""

import re
from dataclasses import replace

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.terms import command, option
from spicetherm.core.units import Unit
from spicetherm.formats.models.native import ladder_of
from spicetherm.formats.models.printed import BASES, Series, find_series
from spicetherm.formats.tables.cells import decimal_mark, number, ordinary
from spicetherm.formats.tables.names import bare_unit
from spicetherm.networks.model import Model, Topology
from spicetherm.networks.rc import MAX_STAGES, Cauer, Foster

_MAX_LINES = 5 * MAX_STAGES
_MAX_WIDTH = 50 * MAX_STAGES
# Three values that were each rounded to two digits can be this far from tau = R C.
_ROUNDING = 0.1


def parse_table(text: str, topology: Topology | None) -> Model:
    """The model in a table of R with tau or with C."""
    lines = ordinary(text).rstrip().split("\n")
    if len(lines) > _MAX_LINES or max(map(len, lines)) > _MAX_WIDTH:
        raise InputError(
            f"It is too long for a model, whose limit is {MAX_STAGES} stages. For a curve, use {command('fit')}.",
            kind="too_large",
        )
    found = find_series(lines)
    if topology and any(topology in x.title.lower() for x in found):
        found = [x for x in found if ("cauer" if topology == "foster" else "foster") not in x.title.lower()]
    totals = _totals(found)
    found = [x for x in found if x not in totals]
    groups = {key: group for key in BASES if (group := [x for x in found if x.key == key])}
    if "r" not in groups or len(groups) < 2:
        raise InputError(
            "No model was found in it. Give a model file, PLECS XML, a subcircuit, "
            "or a table with headings such as R (K/W) and tau (s) or C (J/K).",
            kind="unreadable",
        )
    if len({frozenset(x.stage for x in group) for group in groups.values()}) > 1:
        raise InputError("Its names number the stages differently. Give every stage each of its values.")
    mark = decimal_mark([cell for x in found for _, cell in x.cells])
    values = {key: [v for x in _in_order(group) for v in _values(x, mark, lines)] for key, group in groups.items()}
    model = Model.of(_network(values, topology, set(re.findall("foster|cauer", text.lower()))))
    for total in totals:
        if abs(_values(total, mark, lines)[0] / model.rth - 1) > _ROUNDING / 2:
            raise InputError(f"Its stages add up to {model.rth:.6g} K/W, which is not its {total.title}. Check both.")
    bare = [f"{key} in {BASES[key]}" for key, group in groups.items() if not all(map(_has_unit, group))]
    if not bare:
        return model
    warning = Diagnostic("unit_assumed", f"Where it states no unit, it was read as {', '.join(bare)}.")
    return replace(model, warnings=(warning,))


def _totals(found: list[Series]) -> list[Series]:
    """Single resistances beside a series of them, which state the total Rth."""
    resistances = [x for x in found if x.key == "r"]
    if not any(len(x.cells) > 1 for x in resistances):
        return []
    return [x for x in resistances if x.stage is None and len(x.cells) == 1]


def _has_unit(series: Series) -> bool:
    return bool(series.unit) or all((read := number(cell)) and read[1] for _, cell in series.cells)


def _in_order(group: list[Series]) -> list[Series]:
    stages = sorted(x.stage for x in group if x.stage is not None and len(x.cells) == 1)
    if len(group) == 1 and group[0].stage is not None and not stages:
        raise InputError(f"{group[0].title} has several values. If this is a netlist, put it in a .subckt.")
    if len(group) > 1 and (not stages or stages != list(range(stages[0], stages[0] + len(group)))):
        raise InputError(
            f"It has both {group[0].title!r} and {group[1].title!r}, which are not the stages of one network. "
            f"Keep one network in a file, or give {option('topology')} to choose between foster and cauer.",
            kind="ambiguous",
        )
    return sorted(group, key=lambda x: x.stage or 0)


def _values(series: Series, mark: str, lines: list[str]) -> list[float]:
    base = BASES[series.key]
    values = []
    if not _has_unit(series):
        _require_no_loose_unit(series, lines)
    for line, cell in series.cells:
        read = number(cell, mark)
        if read is None or (read[1] and read[1].base != base):
            raise InputError(f"Line {line} has {cell[:40]!r} for {series.title}. Give a number in {base}.")
        if (not mark and "," in cell) or (("." if mark == "," else ",") in cell and mark not in cell):
            raise InputError(
                f"Line {line}: The mark in {cell!r} may be for decimals or thousands. Write it as 1.5e3.",
                kind="ambiguous",
            )
        scale = (read[1] or series.unit or Unit(base)).scale
        values.append(read[0] if scale == 1 else float(f"{read[0] * scale:.15g}"))
    return values


def _require_no_loose_unit(series: Series, lines: list[str]) -> None:
    """A unit in a title, a footnote or another cell may be meant for values that have none."""
    for count, line in enumerate(lines, 1):
        for word in re.findall(r"(?<![\w/°])[^\s\d,;|()\[\]\"=:.]{2,}", line):
            if (unit := bare_unit(word)) and unit.base == BASES[series.key] and unit.scale not in (1, 60, 3600):
                raise InputError(
                    f"{series.title} has no unit, and line {count} mentions {word}. Put the unit in the heading.",
                    kind="ambiguous",
                )


def _network(values: dict[str, list[float]], topology: Topology | None, mentioned: set[str]) -> Foster | Cauer:
    form: str | None = topology or (mentioned.pop() if len(mentioned) == 1 else None)
    if "tau" in values and form != "cauer":
        network = Foster(values["r"], values["tau"])
        if "c" in values:
            pairs = Cauer(values["r"], values["c"])
            if not np.allclose(pairs.r * pairs.c, values["tau"], rtol=_ROUNDING, atol=0):
                raise InputError("Its tau is not R times C. Check the units, or take out the column that is wrong.")
        return network
    if "c" not in values:
        return ladder_of(values["r"], values["tau"])
    if form is None:
        raise InputError(
            f"R and C may be a foster or a cauer network. To say which, give {option('topology')}.", kind="ambiguous"
        )
    pairs = Cauer(values["r"], values["c"])
    return pairs if form == "cauer" else Foster(pairs.r, pairs.r * pairs.c)


def csv_text(model: Model, topology: Topology) -> str:
    """Fixed headings and positive numbers only, so that no cell can be a formula."""
    if topology == "foster":
        header = "Stage,Foster R (K/W),Foster tau (s)"
        r = model.foster.r
        other = model.foster.tau
    else:
        header = "Stage,Cauer R (K/W),Cauer C (J/K)"
        r = model.cauer.r
        other = model.cauer.c
    rows = (f"{k},{a!r},{b!r}" for k, (a, b) in enumerate(zip(r.tolist(), other.tolist(), strict=True), 1))
    return "\n".join([header, *rows, ""])
