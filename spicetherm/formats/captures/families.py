"""Several curves in one table: a digitiser's pairs of X and Y, and a data sheet's family of duty cycles."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.formats.captures.timebase import choose
from spicetherm.formats.tables.table import Column, Table

_SINGLE_PULSE = re.compile(r"(?i)single[\s_-]*(?:pulse|shot)|^single$|einzel(?:im)?puls")
_SHARE = r"(\d*[.,]?\d+) ?(%?)"
_DUTY = (
    re.compile(rf"(?i)(?:(?<![a-z])[dδ] ?=|duty[ _a-z]*[=:]?|tp ?/ ?t ?=) ?{_SHARE}"),
    re.compile(rf"(?i){_SHARE} ?duty"),
    re.compile(r"(?i)(?<![a-z])d[ _]?(0[.,]\d+)()"),
    re.compile(rf"^{_SHARE}$"),
)
# A curve for a duty cycle D starts at D times Rth. This is one half, less the error of reading a graph.
_HIGH_START = 0.45


def duty_of(column: Column) -> float | None:
    """The duty cycle that a curve's name gives, which is zero for a single pulse; None if it gives none."""
    for name in (column.name, column.label, *column.aliases):
        if _SINGLE_PULSE.search(name):
            return 0.0
        for found in filter(None, (pattern.search(name) for pattern in _DUTY)):
            duty = float(found[1].replace(",", ".")) / (100 if found[2] else 1)
            if duty < 1 and name != "0":  # a bare 0 is a channel
                return duty
    return None


def _single_pulse(columns: Sequence[Column]) -> Column | None:
    """The one single-pulse curve of a duty-cycle family."""
    singles = [x for x in columns if duty_of(x) == 0]
    return singles[0] if len(singles) == 1 and any(map(duty_of, columns)) else None


def _pairs(table: Table) -> list[tuple[Column, Column]]:
    """Each curve's x and y, if every curve has an x of its own; else nothing."""
    columns = table.columns
    if len(columns) % 2:
        return []
    pairs = list(zip(columns[::2], columns[1::2], strict=True))
    lettered = all(re.fullmatch(r"(?i)x ?\d*", x.name) and re.fullmatch(r"(?i)y ?\d*", y.name) for x, y in pairs)
    if len(table.titles) == len(pairs) and (lettered or len(pairs) > 1):
        return [(x, _titled(y, title, len(pairs) > 1)) for (x, y), title in zip(pairs, table.titles, strict=True)]
    # Without headings, only curves of different lengths show that they are pairs.
    unnamed = all(x.name.startswith("column ") for x in columns)
    lengths = [np.count_nonzero(~np.isnan(x.values)) for x in columns] if unnamed else []
    return pairs if lettered or (len(set(lengths)) > 1 and lengths[::2] == lengths[1::2]) else []


def _titled(column: Column, title: str, rename: bool) -> Column:
    return replace(column, name=title, aliases=(column.name,)) if rename else replace(column, aliases=(title,))


def with_titles(table: Table) -> Table:
    """The table with each curve named by its title."""
    pairs = _pairs(table)
    return replace(table, columns=tuple(x for pair in pairs for x in pair)) if pairs else table


def one_curve(table: Table, name: str | None) -> Table:
    """The named curve with its own times, or else the single-pulse curve. Any other table stays as it is."""
    pairs = _pairs(table)
    if len(pairs) < 2:
        return with_titles(table) if name is not None or pairs else _without_duty_curves(table)
    curves = [y for _, y in pairs]
    chosen = _single_pulse(curves) if name is None else choose(curves, name, "column")
    if chosen is None:
        raise InputError(
            f"It has {len(curves)} curves ({', '.join(x.name for x in curves)}). Choose one with {option('column')}.",
            kind="ambiguous",
        )
    x, y = pairs[curves.index(chosen)]
    rows = ~(np.isnan(x.values) & np.isnan(y.values))  # a short curve is padded to the length of the longest
    aliases = y.aliases if name is None else (*y.aliases, str(name).strip())
    columns = (replace(x, values=x.values[rows], hint="s"), replace(y, values=y.values[rows], aliases=aliases))
    unused = _family_warnings(chosen, curves) if name is None else []
    return replace(table, columns=columns, warnings=(*table.warnings, *unused))


def _without_duty_curves(table: Table) -> Table:
    """A family on one column of times, cut down to its single-pulse curve."""
    curves = [x for x in table.columns if duty_of(x) is not None]
    if (single := _single_pulse(curves)) is None:
        return table
    columns = tuple(x for x in table.columns if x is single or x not in curves)
    return replace(table, columns=columns, warnings=(*table.warnings, *_family_warnings(single, curves)))


def _family_warnings(chosen: Column, curves: Sequence[Column]) -> list[Diagnostic]:
    """Say which curves were passed over for the single-pulse curve."""
    others = ", ".join(x.name for x in curves if x is not chosen)
    text = f"Of its duty-cycle family, the curve {chosen.name} was read. The others ({others}) were not used."
    return [Diagnostic("curves_unused", text)] if others else []


def check_single_pulse(curve: Column, zth: Array) -> list[Diagnostic]:
    """Refuse a Zth curve that is named for a duty cycle; warn of one that looks like it."""
    if duty := duty_of(curve):
        # Makers draw these by different formulas, and the early Zth is lost in the error of reading D times Rth.
        raise InputError(
            f"{curve.name} is the curve for a duty cycle of {duty:g}, and a network is fitted to the single-pulse "
            f"curve, the lowest of the family. Digitise that one, or choose it with {option('column')}.",
            kind="unsupported",
        )
    if not 0 < _HIGH_START * zth.max() <= zth.min():
        return []
    text = (
        f"{zth.min() / zth.max():.0%} of the final Zth is there before the first point, as in a curve for a duty "
        "cycle. If it is one, use the single-pulse curve, the lowest of the family."
    )
    return [Diagnostic("zth_starts_high", text)]
