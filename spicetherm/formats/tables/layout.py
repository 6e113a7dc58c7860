"""Where the block of numbers starts, and what stands above and beside it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from spicetherm.core.errors import InputError
from spicetherm.formats.tables.cells import (
    WHITESPACE,
    Kind,
    cell_unit,
    decimal_mark,
    find_separator,
    kind_of,
    number,
    split,
    uncommented,
)
from spicetherm.formats.tables.names import INDEX, Heading, bare_unit, heading, hint_of

MAX_COLUMNS = 1000
# "Key, value" lines can outnumber the rows of a short table, so a line that starts with a value has this many votes.
_ROW_VOTES = 50
_MAX_SIDE_LINES = 60  # Tektronix scopes write their settings to the left of the first rows
_MAX_HEADER_LINES = 8  # how far above the rows the names are looked for; scopes put a few lines of settings between
Metadata = Mapping[str, tuple[str, ...]]
Shape = tuple[Kind, ...]


@dataclass(frozen=True)
class Slot:
    """One column of data. With `unit_beside`, the next cell of each row holds its unit.

    With `hundreds`, it has whole numbers of three digits, beside which 1.500 may well be 1500.
    """

    position: int
    kind: Kind
    heading: Heading
    decimal: str
    unit_beside: bool
    hundreds: bool


@dataclass(frozen=True)
class Layout:
    """`start` is the first row's line, from 0. With `labelled`, rows may have other text to their left."""

    separator: str
    start: int
    slots: tuple[Slot, ...]
    width: int
    labelled: bool
    metadata: Metadata


def find_layout(lines: Sequence[str]) -> Layout:
    """The layout of a table, from its first lines."""
    separator = find_separator(lines)
    rows = [[] if uncommented(line, separator) is not None else split(line, separator) for line in lines]
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(
            f"A line has over {MAX_COLUMNS} cells, the limit. Put each sample on a row of its own.",
            kind="too_large",
        )
    shapes = [tuple(map(kind_of, row)) for row in rows]
    positions, typical = _dominant(shapes)
    start = _first_row(rows, shapes, positions, typical)
    body = [k for k in range(start, len(rows)) if _fits(shapes[k], positions)]
    names, units = _header(lines[:start], separator, positions, len(rows[body[len(body) // 2]]))
    body_rows, body_shapes = [rows[k] for k in body], [shapes[k] for k in body]
    slots = []
    for order, position in enumerate(sorted({*positions, *_sparse_positions(body_shapes, names)}), 1):
        title = _heading(_at(names, position), _at(units, position), order, named=bool(names))
        slots.append(_slot(position, title, body_rows, body_shapes))
    last = slots[-1].position

    labelled = any(Kind.TEXT in shape[: positions[0]] for shape in body_shapes[:3])
    above = [_entry(line, separator) for line in lines[:start]]
    left = [row[: positions[0]] for row in body_rows[:_MAX_SIDE_LINES]] if labelled else []
    right = [[name, _at(units, p)] for p, name in enumerate(names) if p > last]
    filled = [p for p in range(max(len(names), len(typical))) if _kind(typical, p) is not Kind.MISSING or _at(names, p)]
    return Layout(
        separator=separator,
        start=start,
        slots=tuple(slots),
        width=max(last, *filled) + 1,
        labelled=labelled,
        metadata=_metadata([*above, *left, *right]),
    )


def _sparse_positions(shapes: Sequence[Shape], names: Sequence[str]) -> set[int]:
    """The columns that count even if mostly empty: those with a name, some value and no text."""
    with_value = {p for shape in shapes for p, kind in enumerate(shape) if kind.is_value and _at(names, p)}
    with_text = {p for shape in shapes for p, kind in enumerate(shape) if kind is Kind.TEXT}
    return with_value - with_text


def _slot(position: int, title: Heading, rows: Sequence[Sequence[str]], shapes: Sequence[Shape]) -> Slot:
    kinds = Counter(_kind(shape, position) for shape in shapes)
    kind = next(kind for kind, _ in kinds.most_common() if kind.is_value)
    unit_beside = kind is Kind.NUMBER and all(_is_unit(_at(row, position + 1)) for row in rows[:5])
    cells = [_at(row, position) for row in rows]
    decimal = decimal_mark(cells)
    hundreds = (
        not decimal and any(len(x) == 3 and x.isdigit() for x in cells) and any("." in x or "," in x for x in cells)
    )
    return Slot(position, kind, title, decimal, unit_beside, hundreds)


def _at(cells: Sequence[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _kind(shape: Shape, position: int) -> Kind:
    return shape[position] if position < len(shape) else Kind.MISSING


def _is_unit(cell: str) -> bool:
    return cell not in ("F", "A", "C") and cell_unit(cell) is not None


def _dominant(shapes: Sequence[Shape]) -> tuple[tuple[int, ...], Shape]:
    """The positions at which most lines hold values, and the commonest shape of those lines."""
    signatures = [tuple(p for p, kind in enumerate(shape) if kind.is_value) for shape in shapes]
    votes: Counter[tuple[int, ...]] = Counter()
    for signature, shape in zip(signatures, shapes, strict=True):
        if signature and Kind.NUMBER in shape:
            votes[signature] += 1 if shape[0] is Kind.TEXT else _ROW_VOTES * min(len(signature), 2)
    if not votes:
        raise InputError(
            "It holds no rows of numbers. Export the data as columns, such as time and voltage.", kind="unreadable"
        )
    positions = votes.most_common(1)[0][0]
    alike = Counter(shape for shape, signature in zip(shapes, signatures, strict=True) if signature == positions)
    return positions, alike.most_common(1)[0][0]


def _fits(shape: Shape, positions: Sequence[int]) -> bool:
    """Whether a line could be a row: it has a value, and no text, at the positions of the columns."""
    kinds = [_kind(shape, position) for position in positions]
    return Kind.TEXT not in kinds and any(kind.is_value for kind in kinds)


def _first_row(rows: Sequence[Sequence[str]], shapes: Sequence[Shape], positions: Sequence[int], typical: Shape) -> int:
    """The index of the line on which the block of numbers starts."""

    def is_full_row(k: int) -> bool:
        labels = [kind is Kind.TEXT for kind in shapes[k][: positions[0]]]
        same = labels == [kind is Kind.TEXT for kind in typical[: positions[0]]]
        return same and all(_kind(shapes[k], p) is typical[p] for p in positions)

    def is_header(k: int) -> bool:
        return all(_kind(shapes[k], p) is Kind.TEXT for p in positions)

    found = [k for k in range(len(shapes)) if is_full_row(k)]
    # Numbers that a header follows at once are metadata, such as a count of rows.
    confirmed = (k for k, later in zip(found, found[2:], strict=False) if not any(map(is_header, range(k, later))))
    start = next(confirmed, found[0])
    for k in range(start - 1, -1, -1):
        # A row with a damaged cell belongs to the block, so that it is reported and not lost.
        first = _at(rows[k], positions[0])
        numeric = _kind(shapes[k], positions[0]).is_value or (
            re.search(r"\d", first) and _fits(shapes[k], positions[1:])
        )
        shifted = sum(kind.is_value for kind in shapes[k]) == len(positions) and shapes[k].count(Kind.TEXT) == 1
        under_header = k > 0 and is_header(k - 1) and k + 1 == start
        if _fits(shapes[k], positions) or (numeric and len(shapes[k]) == len(typical)) or (shifted and under_header):
            start = k
        elif any(kind is not Kind.MISSING for kind in shapes[k]):
            break
    return start


def _words(line: str, count: int) -> list[str]:
    """The headings on a line that has only spaces between them."""
    line = re.sub(r"\s(?=[(\[/])|(?<=/)\s|\s(?=in\s)|(?<=\sin)\s", "\0", line.strip())
    attempts = [re.split(r"\s{2,}|\t", line), split(line, WHITESPACE), re.split(r"(?<=[)\]])\s+", line)]
    glued = re.sub(r"\s+(\S+)", lambda m: "\0" + m[1] if cell_unit(m[1]) else m[0], line).split()
    chosen = next((words for words in (*attempts, glued, split(line, ",")) if len(words) == count), [])
    return [word.replace("\0", " ").strip('"') for word in chosen]


def _header(lines: Sequence[str], separator: str, positions: Sequence[int], count: int) -> tuple[list[str], list[str]]:
    """The row of names and the row of units; either may be empty."""
    units: list[str] = []
    for line in [line for line in reversed(lines) if re.search(r"\w", line)][:_MAX_HEADER_LINES]:
        comment = uncommented(line, separator)
        text = line if comment is None else comment
        cells = split(text, separator)
        if separator == WHITESPACE:
            bracketed = all(bare_unit(cell) for cell in cells) and len(cells) == count
            cells = cells if bracketed else _words(text, count)
        elif len(cells) == 1:
            cells = _words(text, count)
        above_columns = [_at(cells, position) for position in positions]
        if not units and _are_units(above_columns):
            units = cells
        elif _are_names(above_columns) and (
            comment is None or any(heading(x).unit or hint_of(x) for x in above_columns)
        ):
            return cells, units
        elif separator == "," and len(cells) < len(positions) and len(cells) > 1 and all(map(hint_of, cells)):
            raise InputError(
                f"Its header has {len(cells)} names, but its rows have {len(positions)} numbers. "
                "If the commas are decimal commas, save it with semicolons or tabs between the columns.",
                kind="ambiguous",
            )
    return [], units


def _are_units(cells: Sequence[str]) -> bool:
    plain = [x for x in cells if x not in ("", "-") and hint_of(x) != INDEX and not re.fullmatch(r"[(\[].*[)\]]", x)]
    letters = all(len(x) == 1 and x.isupper() for x in cells) and "S" not in cells
    return any(map(bare_unit, cells)) and all(map(bare_unit, plain)) and not letters


def _are_names(cells: Sequence[str]) -> bool:
    first = cells[0] or (cells[1] if len(cells) > 1 else "")
    numbers = [cell for cell in cells if kind_of(cell).is_value]
    # Scopes number their channels, but "Samples, 200" is metadata.
    channels = all(re.fullmatch(r"\d", cell) for cell in numbers)
    return bool(first) and not number(first) and channels and all(cells[1:])


def _heading(name: str, unit: str, order: int, *, named: bool) -> Heading:
    if not name and not unit:
        # Data frames leave the name of their row counter empty.
        return Heading(f"column {order}", hint=INDEX if named and order == 1 else None)
    title = heading(name or unit)
    if hint_of(unit) == INDEX:
        return replace(title, hint=INDEX)
    if unit and unit != "-":
        known = bare_unit(unit)
        title = replace(title, unit=known or title.unit, label=unit.strip("()[]"))
    return title


def _entry(line: str, separator: str) -> list[str]:
    text = uncommented(line, separator) or line
    pair = re.match(r"\s*([^\W\d][\w .()/\[\]-]*?)\s*[=:]\s*([^#\t;]*)", text)
    return [pair[1], pair[2].strip(" ,")] if pair else split(text, separator)


def _metadata(entries: Sequence[Sequence[str]]) -> Metadata:
    """Values by key, the key in lower case without spaces or signs."""
    pairs = (entry[0].split("=") if "=" in entry[0] else entry for entry in entries if entry)
    return {re.sub(r"[\W_]", "", key).lower(): tuple(x.strip() for x in rest) for key, *rest in pairs if any(rest)}
