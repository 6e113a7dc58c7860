"""The scale of an axis. Its grid gives the places, and its labels only name them, as they often sit off their lines."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.formats.datasheets.pdf import Box, Word

# Of a decade or of a step between labels. On 100 good axes the lines were within 0.017 of it, and on bad ones 0.03.
_MOST_MISFIT = 0.02
_LABEL_OFF = 0.42  # likewise: how far a label may sit from its line
_MANTISSAS = np.log10(np.arange(1, 11))
_PREFIXES = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "K": 1e3}
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?)([nμumkK]?)s?")
_POWER = re.compile(r"(?:1(?:\.0)?[x×])?10(?:\^([-+]?\d{1,2})|(-\d))")
_BELOW, _BESIDE = 22.0, 32.0  # points from the frame within which its labels lie

Labels = list[tuple[float, str]]  # each with its place


@dataclass(frozen=True)
class Axis:
    """A value, or on a logarithmic axis its logarithm, is `offset` plus `gain` times the place.

    `skipped` has the labels that don't fit that.
    """

    offset: float
    gain: float
    is_log: bool
    skipped: tuple[str, ...] = ()

    def value(self, place: Array | float) -> Array:
        """The values at some places."""
        linear = self.offset + self.gain * np.asarray(place)
        return np.asarray(10**linear if self.is_log else linear)

    def place(self, value: Array) -> Array:
        """The places of some values."""
        return np.asarray(((np.log10(value) if self.is_log else value) - self.offset) / self.gain)

    def times(self, factor: float) -> Axis:
        """The same with every value multiplied."""
        if self.is_log:
            return replace(self, offset=self.offset + float(np.log10(factor)))
        return replace(self, offset=self.offset * factor, gain=self.gain * factor)


def number(text: str) -> float | None:
    """The value of a label such as 0,01, 1E-006, 10u or 10^-3."""
    if power := _POWER.fullmatch(text):
        return 10.0 ** int(power[1] or power[2])
    if re.fullmatch(r"[1-9]\d{0,2}(,000)+", text):
        return float(text.replace(",", ""))
    found = _NUMBER.fullmatch(text)
    value = float(found[1].replace(",", ".")) * _PREFIXES[found[2]] if found else np.inf
    return value if np.isfinite(value) else None


def numbers_among(words: Sequence[Word]) -> list[Word]:
    """The words that are numbers, each with any sign or exponent that is set apart from it."""
    found: list[Word] = []
    for word in sorted((x for x in words if x.level), key=lambda x: x.box.left):
        for k in range(len(found) - 1, -1, -1):
            if text := _joined(found[k], word):
                found[k] = replace(found[k], text=text, box=found[k].box.joined(word.box))
                break
        else:
            found.append(word)
    return [x for x in found if number(x.text) is not None]


def _joined(first: Word, second: Word) -> str | None:
    gap = (second.box.left - first.box.right) / first.size
    raised = (second.baseline - first.baseline) / first.size
    if second.text in _PREFIXES and first.text[-1].isdigit() and 0 < gap < 0.6 and abs(raised) < 0.1:
        return first.text + second.text
    if not (-0.35 < gap < 0.75 and re.fullmatch(r"[-+]?\d*\.?\d*", second.text)):
        return None
    if 0.12 < raised < 0.95 and re.fullmatch(r"(.*[x×])?10(\^[-+])?", first.text):
        return first.text + "^" * ("^" not in first.text) + second.text
    is_open = first.text[-1] in "-+.Ee" and "^" not in first.text
    return first.text + second.text if abs(raised) < 0.3 and (is_open or gap < 0.33) else None


def labels_of(frame: Box, words: Sequence[Word]) -> tuple[Labels, Labels]:
    """The labels below a frame, and those to its left."""
    near = frame.grown(2 * _BESIDE, 2 * _BELOW, _BESIDE, _BELOW)
    numbers = numbers_among([x for x in words if near.holds(x.box)])
    below = Box(frame.left - 12, frame.bottom - _BELOW, frame.right + 12, frame.bottom - 1)
    row = _aligned([x for x in numbers if below.holds(x.box)], lambda x: -x.baseline, 2.0)
    beside = [x for x in numbers if -3 < frame.left - x.box.right < _BESIDE and x.box.x < frame.left and x not in row]
    column = [x for x in beside if frame.bottom - 7 < x.box.y < frame.top + 9]
    nearest = max((x.box.right for x in column), default=0.0)
    column = [x for x in column if x.box.right > nearest - 2.5 * x.size]
    return sorted((x.box.x, x.text) for x in row), sorted((x.baseline + x.size / 3, x.text) for x in column)


def _aligned(words: list[Word], place: Callable[[Word], float], reach: float) -> list[Word]:
    """The most that lie in one row."""
    rows = [[x for x in words if abs(place(x) - place(first)) <= reach] for first in sorted(words, key=place)]
    return max(rows, key=len, default=[])


def _values(texts: list[str]) -> Array:
    """An exponent may have lost its height, and a minus sign may be drawn and not written."""
    if any(_POWER.fullmatch(x) for x in texts):
        flat = any(re.fullmatch(r"10-\d", x) for x in texts)
        texts = [f"10^{x[2]}" if flat and re.fullmatch(r"10\d", x) else x for x in texts]
    values = np.array([number(x) for x in texts], dtype=float)
    falling = int(np.argmin(values))
    if falling and np.all(np.diff(values[: falling + 1]) < 0):
        if all("^" in x for x in texts[:falling]):
            values[:falling] = 1 / values[:falling]
            values[falling] = 1 / values[falling] if falling == len(values) - 1 else values[falling]
        elif values[falling] == 0:
            values[:falling] *= -1
    return values


def calibrated(labels: Labels, lines: Array) -> Axis:
    """The axis whose pattern the `lines` follow. Raises InputError with the cause if there is none."""
    if len(labels) < 2:
        raise InputError("its labels are missing, or drawn as outlines", kind="missing")
    places = np.array([x for x, _ in labels])
    values = _values([x for _, x in labels])
    with np.errstate(divide="ignore", invalid="ignore"):
        scales = {True: np.log10(values), False: values}
    fitting = {is_log: _in_line(places, x) for is_log, x in scales.items()}
    is_decades = np.allclose(scales[True][fitting[True]] % 1, 0)
    is_log = bool(fitting[True].sum() + 0.5 * is_decades > fitting[False].sum())
    kept = fitting[is_log]
    skipped = tuple(text for (_, text), x, value in zip(labels, kept, values, strict=True) if not x and value != 0)
    if kept.sum() < 2 or 2 * len(skipped) >= kept.sum():
        raise InputError("its labels follow neither a linear nor a logarithmic scale", kind="ambiguous")
    gain, offset = np.polyfit(places[kept], scales[is_log][kept], 1)
    rough = Axis(float(offset), float(gain), is_log, skipped)
    return _on_grid(rough, scales[is_log][kept], lines)


def between(ends: tuple[float, float], low: float, high: float, lines: Array) -> Axis:
    """The axis that the user gives by its values at the `ends` of the frame. It is logarithmic if it can be."""
    is_log = low > 0
    scale = np.log10([low, high]) if is_log else np.array([low, high])
    gain = float(np.diff(scale)[0] / (ends[1] - ends[0]))
    axis = Axis(float(scale[0] - gain * ends[0]), gain, is_log)
    if is_log and _misfit(axis, scale, lines) > _MOST_MISFIT:
        raise InputError("its grid does not fit the ends that were given", kind="ambiguous")
    return axis


def looks_logarithmic(lines: Array) -> bool:
    """Whether the gaps between lines shrink again and again, and then open, as those of decades do."""
    gaps = np.diff(lines)
    return len(gaps) > 15 and bool(np.mean(gaps[1:] < 0.99 * gaps[:-1]) > 0.65)


def _in_line(places: Array, scale: Array) -> np.ndarray:
    """The most labels that lie on one rising straight line."""
    best = np.zeros(len(places), dtype=bool)
    spacing = np.median(np.diff(places))
    for a, b in combinations(np.flatnonzero(np.isfinite(scale)), 2):
        if scale[b] > scale[a] and places[b] > places[a]:
            expected = places[a] + (scale - scale[a]) * (places[b] - places[a]) / (scale[b] - scale[a])
            best = max(best, np.abs(expected - places) < 0.25 * spacing, key=np.count_nonzero)
    return best


def _misfit(axis: Axis, scale: Array, lines: Array) -> float:
    """The mean distance of the lines from the axis's pattern, in decades or in steps between labels."""
    found = axis.offset + axis.gain * lines
    if axis.is_log:
        return float(np.abs((found % 1)[:, None] - _MANTISSAS).min(axis=1).mean())
    steps = (found - scale[0]) / np.diff(scale).min()
    return min(float(np.abs(steps * n - np.round(steps * n)).mean()) / n * (n**0.5) for n in (1, 2, 4, 5, 10))


def _on_grid(rough: Axis, scale: Array, lines: Array) -> Axis:
    """Try the first and the last label on each line near it."""
    unit = 1.0 if rough.is_log else float(np.diff(scale).min())
    seen = rough.offset + rough.gain * lines
    candidates = []
    for first, last in product(*(lines[np.abs(seen - x) < _LABEL_OFF * unit] for x in scale[[0, -1]])):
        if last > first:
            gain = float((scale[-1] - scale[0]) / (last - first))
            axis = replace(rough, offset=float(scale[0] - gain * first), gain=gain)
            found = axis.offset + axis.gain * lines
            # Every label has a line, and of two patterns that fit, the one nearer to the labels is meant.
            bare = np.abs(found - scale[:, None]).min(axis=1).mean() / unit
            moved = np.abs(found - seen).mean() / unit
            misfit = _misfit(axis, scale, lines)
            candidates.append((misfit + bare + moved * (0.02 if rough.is_log else 0.5), max(misfit, bare), axis))
    _, misfit, best = min(candidates, key=lambda x: x[0], default=(0.0, np.inf, rough))
    if misfit > _MOST_MISFIT:
        raise InputError("its grid does not fit its labels", kind="ambiguous")
    return best
