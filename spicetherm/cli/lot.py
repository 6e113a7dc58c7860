"""`spicetherm fit --each`."""

import importlib
import signal
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import spicetherm
from spicetherm.cli.output import finish, print_stderr


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def fit_lot(
    files: list[Path], folder: Path, jobs: int, as_json: bool, plot: Path | None, report: Path | None, **options: Any
) -> None:
    """Fit the files in `jobs` processes, and draw their overlay."""
    from concurrent.futures import ProcessPoolExecutor

    from spicetherm.report.figures import picture_kind
    from spicetherm.report.html import require_html

    # A bad name is to show before the work, not after it.
    picture_kind(plot or "overlay.png")
    if report:
        require_html(report)
    fit_each, workers = spicetherm.fit_each, min(jobs, len(files), 60)  # Windows can't wait for more
    importlib.import_module("lmfit")  # workers that are forked then have it already
    try:
        with (
            ProcessPoolExecutor(workers, initializer=_leave_interrupts_to_the_parent)
            if workers > 1
            else nullcontext() as pool
        ):
            result = fit_each(files, folder=folder, executor=pool, **options)
    except KeyboardInterrupt:
        print_stderr(f"Interrupted. The finished models and their summary are in {folder}.")
        raise
    print_stderr(f"Wrote the models and summary.csv to {folder}")
    finish(result, as_json, plot, report, {} if plot else {folder / "overlay.png": partial(spicetherm.plot, result)})
