"""A command's result on its way out: its files first, then its text or JSON, then its exit status."""

from __future__ import annotations

import io
import json
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from spicetherm.cli.options import Display
from spicetherm.cli.stderr import print_stderr
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.terms import Vocabulary, option

if TYPE_CHECKING:
    from spicetherm.core.arrays import Array
    from spicetherm.report.view import View

Writer = Callable[[Path], object]
_WARNED = 2  # the exit status of bad input, which --strict gives to any warning
_PIPED_WIDTH = 110  # characters, as for the help


@dataclass(frozen=True)
class Output:
    """What a command returns.

    Attributes:
        view: The result.
        display: How to show it.
        files: What writes each further file. The key None stands for a file that was not asked for.
        table: Where to save the view's table as CSV.
        worded_files: What gives the text of each file that holds messages, in the terms of the command.
    """

    view: View
    display: Display
    files: Mapping[Path | None, Writer] = field(default_factory=dict)
    table: Path | None = None
    worded_files: Mapping[Path, Callable[[Vocabulary], str]] = field(default_factory=dict)


class _StandardOutput(io.TextIOWrapper):
    """A stream whose failure is an `InputError`, whichever library writes to it."""

    def write(self, text: str) -> int:
        if text == "":  # typer probes a stream with this, and would swallow the error
            return 0
        try:
            count = super().write(text)
            self.flush()
        except OSError as error:
            # Python flushes the stream again as it exits, and would report the same failure.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            if isinstance(error, BrokenPipeError):  # its reader has seen enough, as `head` does
                return len(text)
            raise _unwritable_stdout(error.strerror) from None
        return count


def _unwritable_stdout(cause: str | None) -> InputError:
    return InputError(f"Standard output can't be written ({cause}). Send it elsewhere.", kind="unwritable")


def guard_stdout() -> None:
    """Make a full or closed standard output an `InputError`."""
    if sys.stdout is None:
        raise _unwritable_stdout("it is closed")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout = _StandardOutput(sys.stdout.buffer, sys.stdout.encoding, errors="replace")


def deliver(output: Output, vocabulary: Vocabulary, *, strict: bool = False) -> int:
    """Write the files that were asked for, print the result, and return the exit status."""
    from spicetherm.formats.files import require_writable

    view = output.view.in_terms_of(vocabulary)
    writers = _writers(output, view)
    # The names were checked before the work, but a folder may have gone since. Then nothing is to be written.
    for path, _ in writers:
        require_writable(path, view.sources)
    for path, write in writers:
        write(path)
    _print(view, as_json=output.display.as_json)
    warnings = view.at_level("warning")
    for diagnostic in (*warnings, *view.at_level("note")):
        print_stderr(f"{diagnostic.level.title()}: {view.word(diagnostic)}")
    for path, _ in writers:
        print_stderr(f"Wrote {path}")
    return _WARNED if strict and warnings else view.status


def _writers(output: Output, view: View) -> list[tuple[Path, Writer]]:
    from spicetherm.report.pictures import plot_view

    writers = [(path, write) for path, write in output.files.items() if path]
    for path, text in output.worded_files.items():
        writers.append((path, text_writer(partial(text, view.vocabulary))))
    if table := output.table:
        if view.table is None:
            raise InputError("This result has no curve to save as a table. Leave out -o.", kind="unsupported")
        writers.append((table, text_writer(view.table)))
    if plot := output.display.plot:
        writers.append((plot, partial(plot_view, view)))
    if report := output.display.report:
        from spicetherm.report.html import write_view

        writers.append((report, partial(write_view, view)))
    return writers


def _print(view: View, *, as_json: bool) -> None:
    if as_json:
        from spicetherm.report.json_document import document

        typer.echo(json.dumps(document(view), indent=2, allow_nan=False))
    else:
        from rich.console import Console

        from spicetherm.report.terminal import print_view

        print_view(view, Console(highlight=False, width=None if sys.stdout.isatty() else _PIPED_WIDTH))


def with_unused(view: View, given: Mapping[str, object], cause: str) -> View:
    """The view with a warning for each option in `given` whose value is true, which `cause` leaves without effect."""
    unused = [Diagnostic("key_unused", f"{option(name)} has no effect {cause}.") for name, x in given.items() if x]
    return replace(view, warnings=(*view.warnings, *unused))


def waveform_writer(waveforms: Callable[[], Mapping[str, Array]]) -> Writer:
    """A writer of a circuit's waveforms, as a table or a picture by the file's name."""

    def write(path: Path) -> None:
        from spicetherm.report.circuits import draw_waveforms, waveform_table
        from spicetherm.report.pictures import plot_view
        from spicetherm.report.view import View

        found = waveforms()
        if path.suffix.lower() == ".csv":
            text_writer(partial(waveform_table, found))(path)
        else:
            plot_view(View(title="Waveforms", headline="", data={}, draw=partial(draw_waveforms, found)), path)

    return write


def text_writer(text: Callable[[], str]) -> Writer:
    """A writer of text that is made only if it is wanted."""
    from spicetherm.formats.files import write_file

    return lambda path: write_file(path, text())
