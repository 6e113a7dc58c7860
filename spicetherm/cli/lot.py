"""`spicetherm fit --each`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import spicetherm
from spicetherm.cli.options import Display
from spicetherm.cli.output import Output
from spicetherm.cli.stderr import print_stderr
from spicetherm.cli.workers import workers


def fit_lot(files: list[Path], folder: Path, jobs: int, display: Display, **options: Any) -> Output:
    """Fit the files in `jobs` processes, and draw their overlay."""
    from spicetherm.formats.files import require_writable
    from spicetherm.report.lots import view
    from spicetherm.studies.batch import SUMMARY, summary

    overlay = None if display.plot else folder / "overlay.png"
    if overlay and folder.is_dir():
        require_writable(overlay)
    if jobs > 1:
        import lmfit  # noqa: F401 - imported once here, forked workers need not each import it
    try:
        with workers(min(jobs, len(files))) as executor:
            result = spicetherm.fit_each(files, folder=folder, executor=executor, **options)
    except KeyboardInterrupt:
        print_stderr(f"Interrupted. The finished models and their summary are in {folder}.")
        raise
    print_stderr(f"Wrote the models to {folder}")
    return Output(
        view(result),
        display,
        files={overlay: partial(spicetherm.plot, result)},
        worded_files={folder / SUMMARY: partial(summary, result)},
    )
