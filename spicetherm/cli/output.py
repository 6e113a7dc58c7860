"""A result out: its files, then its text or JSON, then its exit status."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import typer

from spicetherm.cli.vocabulary import COMMAND_LINE
from spicetherm.core.diagnostics import as_diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.progress import watching
from spicetherm.core.terms import worded

Writer = Callable[[Path], object]
_QUIET_FOR, _LINE_EVERY = 8.0, 10.0  # s; when piped, before a task's first line of progress, and between its lines


def finish(
    result: object,
    as_json: bool,
    plot: Path | None = None,
    report: Path | None = None,
    files: Mapping[Path | None, Writer] | None = None,
    table: Path | None = None,
) -> None:
    """Write the files that were asked for, print the result, and exit with its status."""
    from spicetherm.formats.files import require_writable
    from spicetherm.report.figures import picture_kind, plot_view
    from spicetherm.report.view import document, view_of

    view = view_of(result)
    writers = [(path, write) for path, write in (files or {}).items() if path]
    if table:
        if view.table is None:
            raise InputError("This result has no curve to save as a table. Leave out -o.")
        if table.suffix.lower() not in (".csv", ".txt", ".dat", ""):
            raise InputError(f"{table}: This is saved as a table. Use .csv, or --json for JSON.")
        writers.append((table, text_writer(view.table)))
    if plot:
        picture_kind(plot)
        writers.append((plot, lambda path: plot_view(view, path)))
    if report:
        from spicetherm.report.html import require_html, write_view

        require_html(report)
        writers.append((report, lambda path: write_view(view, path)))
    # Every name is checked first, so that a bad one leaves nothing written.
    if len({require_writable(path, view.sources).resolve() for path, _ in writers}) < len(writers):
        raise InputError("Two outputs have the same name. Give each its own.")
    for path, write in writers:
        write(path)
    if as_json:
        typer.echo(json.dumps(document(view, COMMAND_LINE), indent=2, allow_nan=False))
    else:
        from rich.console import Console

        from spicetherm.report.terminal import print_view

        print_view(view, Console(highlight=False, width=None if sys.stdout.isatty() else 110))
    for warning in view.warnings:
        print_stderr(f"Warning: {worded(as_diagnostic(warning).template, COMMAND_LINE)}")
    for path, _ in writers:
        print_stderr(f"Wrote {path}")
    raise typer.Exit(view.status)


def text_writer(text: Callable[[], str]) -> Writer:
    """Writes a text that is made only if it is wanted."""
    from spicetherm.formats.files import write_file

    return lambda path: write_file(path, text())


def print_stderr(message: str) -> None:
    """A line on standard error."""
    from spicetherm.report.terminal import printable

    typer.echo(printable(message), err=True)


class ProgressLines:
    """Progress as plain lines, for a log. Short work gets none."""

    def __init__(self, write: Callable[[str], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._write, self._clock = write, clock
        self._began: dict[str, tuple[float, float]] = {}  # when each task was first heard of, and its share then
        self._last = -_LINE_EVERY

    def __call__(self, task: str, share: float) -> None:
        """Take note that `share` of `task` is done."""
        now = self._clock()
        began, first = self._began.setdefault(task, (now, share))
        if share >= 1 or share < first:
            del self._began[task]
        elif share > first and now - began >= _QUIET_FOR and now - self._last >= _LINE_EVERY:
            self._last, left = now, (now - began) * (1 - share) / (share - first)
            estimate = f"{left / 60:.0f} min" if left > 100 else f"{max(left, 1):.0f} s"
            self._write(f"{task}: {share:.0%} done, about {estimate} left")


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show any work that says how far it has come: as a bar on a terminal, and otherwise in plain lines."""
    if not sys.stderr.isatty():
        with watching(ProgressLines(print_stderr)):
            yield
        return
    from rich.console import Console
    from rich.progress import Progress, TaskID

    bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def show(name: str, share: float) -> None:
        if name not in tasks and share < 1:
            tasks[name] = bars.add_task(name, total=1)
            bars.start()
        if name in tasks:
            bars.update(tasks[name], completed=share)
            if share >= 1:
                bars.remove_task(tasks.pop(name))
        if not tasks:
            bars.stop()

    try:
        with watching(show):
            yield
    finally:
        bars.stop()
