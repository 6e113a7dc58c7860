"""A data sheet's Zth curve in K/W: which graph, which Rth, and whether the two agree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import command, option
from spicetherm.core.units import positive, show
from spicetherm.formats.datasheets.graphs import Ends, SheetGraph
from spicetherm.formats.datasheets.ratings import Rating
from spicetherm.formats.datasheets.sheet import DIGITISE, MATCHES, DataSheet, read_sheet
from spicetherm.formats.files import FileName
from spicetherm.formats.models.native import ladder_of
from spicetherm.measurement.capture import Capture, Drawing
from spicetherm.networks.rc import Foster

_PER_DECADE = 8  # points of the curve
_LINE_ERROR = 0.25  # points; how far off a drawn line is taken to be
_LEAST_ERROR = 0.01  # of Zth
_LEVEL = 0.04  # a curve that rises by less in its last third of a decade has reached its end
_LEAST_TYPICAL = 0.4  # of the maximum; some typical curves end at half of it
_MOST_ABOVE = 1.3  # times the table's Rth, beyond which the curve is not the table's
_LEAST_UNFINISHED = 0.3  # of the table's Rth, at the end of a curve that still rises
_FLAT_START = 0.22  # a single pulse's curve rises with a higher power of time, at first
_STEEPEST = 1.25  # no network's curve rises with a power above one
_NEARLY_ONE = 0.85  # some normalised curves level off short of one
_PACKAGE_TIMES = (2e-5, 3.0)  # s, between which a package reaches half of its Rth to the case
_TABLE_AGREES = 0.05


@dataclass(frozen=True)
class _Scale:
    """The `factor` on a curve, the `rth` in K/W that it has or is yet to reach, and what to say of them."""

    factor: float
    rth: float | None
    words: str
    diagnostics: tuple[Diagnostic, ...] = ()


def sheet_capture(
    path: FileName, number: int | None, rth: float | None, ends: tuple[Ends | None, Ends | None]
) -> Capture:
    """The single-pulse curve of a sheet's graph `number`, or of the one that is plainly meant."""
    for name, given in zip(("time_axis", "zth_axis"), ends, strict=True):
        if given is not None and not (len(given) == 2 and 0 <= given[0] < given[1] < np.inf):
            raise InputError("Give the value at its start, and the higher one at its end.", parameter=name)
    sheet, pages = read_sheet(path, ends, only_zth=True)
    with error_context(path):
        if not sheet.graphs and not any("therm" in x.letters for x in pages):
            text = (
                "No graph of Zth was found, nor the word thermal: it may be a scan, or its fonts may scramble its text."
            )
            raise InputError(f"{text} {DIGITISE}", kind="no_answer")
        number = _plain_choice(sheet) if number is None else number
        if not 1 <= number <= sum(x.kind == "zth" for x in sheet.graphs):
            raise InputError(f"It has no graph {number} of Zth. {command('inspect')} lists them.", parameter="graph")
        graph = sheet.graph(number)
        time, zth = _thinned(graph)
        is_level = bool(zth[-1] < (1 + _LEVEL) * np.interp(time[-1] / 2.15, time, zth))
        scale = _scale(graph, sheet, float(zth[-1]), rth, is_level=is_level)
    assert graph.axes
    picture, box = pages[graph.page - 1].picture(graph.frame.grown(62, 62, 20, 45))
    x, y = graph.axes[0], graph.axes[1].times(scale.factor)
    height = float(np.log(10) * y.gain if y.is_log else y.gain / (scale.factor * zth[-1]))
    drawing = Drawing(
        source=f"Graph {number}, page {graph.page}: {described(graph)}",
        scale=scale.words,
        error=max(_LINE_ERROR * height, _LEAST_ERROR),
        total=scale.rth or (scale.factor * float(zth[-1]) if is_level else None),
        to=graph.to,
        picture=picture,
        time_span=(float(x.value(box.left)), float(x.value(box.right))),
        zth_span=(float(y.value(box.bottom)), float(y.value(box.top))),
        is_log=y.is_log,
    )
    found = [*scale.diagnostics, *_shape_warnings(graph, time, zth), *_table_diagnostics(graph, time, zth)]
    warnings = tuple(about(sheet.name, x) for x in found)
    return Capture(
        time, scale.factor * zth, "K/W", sheet.name, drawing=drawing, warnings=warnings, sources=sheet.sources
    )


def described(graph: SheetGraph) -> str:
    """What a graph shows, in words."""
    subject = "on-resistance" if graph.kind == "rds_on" else f"Zth to {graph.to}" if graph.to else "Zth"
    form = {True: "normalised", False: "absolute", None: ""}[graph.normalised]
    form = form if graph.kind == "zth" else "over that at 25 °C"
    limit = {True: "typical", False: "maximum", None: ""}[graph.typical]
    return ", ".join(filter(None, (subject + (f" of the {graph.die}" if graph.die else ""), form, limit)))


def _plain_choice(sheet: DataSheet) -> int:
    """The only graph, or else the only one to the case."""
    every = {k: x for k, x in enumerate(sheet.graphs, 1) if x.kind == "zth"}
    if not every:
        if sheet.pictures:
            text = (
                f"Its Zth graph, on page {sheet.pictures[-1]}, is a picture or is drawn in outlines, and can't be read."
            )
            raise InputError(f"{text} {DIGITISE}", kind="no_answer")
        raise InputError(f"No graph of Zth was found in it. If it has one: {DIGITISE}", kind="no_answer")
    to_case = [k for k, x in every.items() if x.to == "case"]
    if len(every) == 1 or (len(to_case) == 1 and all(x.to for x in every.values())):
        return (to_case or list(every))[0]
    listed = "; ".join(f"{k} on page {x.page}, {described(x)}" for k, x in every.items())
    raise InputError(
        f"It has several: {listed}. Choose one with {option('graph')}.", kind="ambiguous", parameter="graph"
    )


def _thinned(graph: SheetGraph) -> tuple[Array, Array]:
    """Evenly in the logarithm of time. On a linear axis the foot of the curve is too low to be read."""
    assert graph.axes
    axis = graph.axes[1]
    kept = graph.y > (0 if axis.is_log else 8 * _LINE_ERROR * axis.gain)
    x, y = np.log10(graph.x[kept]), np.log10(graph.y[kept])
    if len(x) < 2 or x[-1] - x[0] < 1:
        raise InputError(
            f"Less than a decade of the curve on page {graph.page} can be made out. {DIGITISE}", kind="no_answer"
        )
    time = np.linspace(x[0], x[-1], round(_PER_DECADE * (x[-1] - x[0])) + 1)
    return 10**time, 10 ** np.interp(time, x, y)


def _scale(graph: SheetGraph, sheet: DataSheet, end: float, given: float | None, *, is_level: bool) -> _Scale:
    ends_at_one = abs(end - 1) < MATCHES or (graph.normalised is True and (_NEARLY_ONE if is_level else 0) < end < 1)
    if given is not None:
        given = positive(option("rth"), given)
        factor = given if graph.normalised and ends_at_one and not is_level else given / end
        is_short = not is_level and graph.normalised is False and end < given
        return _Scale(1.0 if is_short else factor, given, f"{given:g} K/W, as given")
    ratings = [x for x in sheet.ratings if x.to == (graph.to or "case") and {x.die, graph.die} != {"switch", "diode"}]
    nearest = min(ratings, key=lambda x: abs(np.log(end / x.rth)), default=None)
    is_nearest = nearest is not None and abs(end / nearest.rth - 1) < MATCHES
    if ends_at_one and graph.normalised is not False and not (is_nearest and graph.normalised is None):
        to_one = 1 / min(end, 1) if is_level else 1.0
        if graph.base and (graph.to != "case" or all(x.rth < graph.base for x in ratings)):
            return _Scale(graph.base * to_one, graph.base, f"normalised, times the {graph.base:g} K/W that it states")
        rating = _only(
            [x for x in ratings if x.rth == graph.base and not x.is_typical] or ratings, graph, "is normalised"
        )
        if rating.to == "ambient":  # a table's is often for ten seconds, or for another board
            raise _needs_rth(f"The curve on page {graph.page} is normalised to ambient, and does not say by how much.")
        words = f"normalised, times {_stated(rating)}"
        return _Scale(rating.rth * to_one, rating.rth, words, tuple(_typical_warnings(rating)))
    if graph.normalised and not is_nearest:
        raise _needs_rth(f"The graph on page {graph.page} is said to be normalised, but its curve ends at {end:.3g}.")
    if nearest is None:
        if graph.normalised is None or abs(end - 1) < MATCHES:
            raise _needs_rth(f"The curve on page {graph.page} may or may not be in K/W, and no table gives its Rth.")
        text = (
            f"No table was found to check the curve's end, {end:.3g} K/W, against. Compare it with the sheet's maximum."
        )
        return _Scale(1.0, None, "as drawn", (Diagnostic("sheet_rth_unchecked", text),))
    if is_nearest:
        words = f"it ends at {end:.3g} K/W, against {_stated(nearest)}"
        factor = max(nearest.rth / end, 1.0) if is_level else 1.0
        return _Scale(factor, max(nearest.rth, end), words, tuple(_typical_warnings(nearest)))
    if abs(end - 1) < MATCHES and is_level:
        raise _needs_rth(f"The curve on page {graph.page} ends at 1 as a normalised one does, but its axis has a unit.")
    return _off_the_table(graph, _only(ratings, graph, f"ends at {end:.3g} K/W"), end, is_level=is_level)


def _off_the_table(graph: SheetGraph, rating: Rating, end: float, *, is_level: bool) -> _Scale:
    share = end / rating.rth
    facts = f"The curve on page {graph.page} ends at {end:.3g} K/W, against {_stated(rating)}."
    if graph.to is None or not (_LEAST_TYPICAL if is_level else _LEAST_UNFINISHED) < share < _MOST_ABOVE:
        raise _needs_rth(facts)
    if share > 1:
        text = f"{facts} The curve is the higher, and is used. Check the plot."
        return _Scale(1.0, None, "as drawn", (Diagnostic("sheet_rth_differs", text),))
    if not is_level:
        return _Scale(1.0, rating.rth, f"it stops short, and the rest up to {_stated(rating)} is assumed")
    text = f"{facts} It is taken to be typical, and was scaled up by {1 / share:.3g}."
    return _Scale(
        1 / share, rating.rth, f"scaled to {_stated(rating)}", (Diagnostic("scaled_to_maximum", text, "note"),)
    )


def _only(ratings: list[Rating], graph: SheetGraph, fact: str) -> Rating:
    """The one rating that can be meant. A typical value yields to a maximum."""
    ratings = [x for x in ratings if not x.is_typical] or ratings
    values = sorted({x.rth for x in ratings})
    if len(values) != 1:
        found = f"its tables give {' and '.join(f'{x:g}' for x in values)} K/W" if values else "no table gives its Rth"
        raise _needs_rth(f"The curve on page {graph.page} {fact}, and {found}.")
    return ratings[0]


def _needs_rth(cause: str) -> InputError:
    return InputError(f"{cause} Give the Rth to scale it to with {option('rth')}.", kind="ambiguous", parameter="rth")


def _stated(rating: Rating) -> str:
    return f"{rating.rth:g} K/W in the table on page {rating.page}"


def _typical_warnings(rating: Rating) -> Iterator[Diagnostic]:
    if rating.is_typical:
        text = f"The sheet gives only a typical Rth, {rating.rth:g} K/W. Scale it to a worst case with {option('rth')}."
        yield Diagnostic("typical_or_maximum", text, "note")


def _shape_warnings(graph: SheetGraph, time: Array, zth: Array) -> Iterator[Diagnostic]:
    """Signs that the curve is not a single pulse's, or that an axis is not what it seems."""
    assert graph.axes
    slopes = np.diff(np.log(zth[:: _PER_DECADE // 2])) / np.diff(np.log(time[:: _PER_DECADE // 2]))
    doubts = []
    if slopes[0] < _FLAT_START and slopes[0] < slopes.max() / 2:
        doubts.append("it starts level, as the curve of a duty cycle does")
    if slopes.max() > _STEEPEST:
        doubts.append("it rises faster than that of any thermal network")
    half = float(time[np.argmax(zth >= zth[-1] / 2)])
    if graph.to in ("case", None) and not _PACKAGE_TIMES[0] < half < _PACKAGE_TIMES[1]:
        doubts.append(f"it takes {show(half, 's', 2)} to rise halfway, unlike any package to its case")
    if skipped := [x for axis in graph.axes for x in axis.skipped]:
        doubts.append(f"the label {skipped[0]} does not fit its axis")
    if doubts:
        text = f"The curve on page {graph.page} may be misread or misdrawn: {'; '.join(doubts)}. Check the plot."
        yield Diagnostic("sheet_curve_doubtful", text)


def _table_diagnostics(graph: SheetGraph, time: Array, zth: Array) -> Iterator[Diagnostic]:
    """International Rectifier prints the R and the R·C of a Cauer ladder under the names of a Foster table."""
    if graph.table is None:
        return
    r, tau = graph.table
    forms = {"Foster table": Foster(r, tau), "Cauer ladder with C = τ / R": ladder_of(r, tau).to_foster()}
    later = time >= min(tau)
    errors = {
        name: float(np.sqrt(np.mean((x.zth(time) / zth - 1)[later] ** 2))) for name, x in forms.items() if later.any()
    }
    if errors:
        form = min(errors, key=errors.__getitem__)
        text = f"Its printed R and τ, taken as a {form}, differ from the curve as read by {errors[form]:.1%} RMS."
        yield Diagnostic("sheet_table_compared", text, "note" if errors[form] < _TABLE_AGREES else "warning")
