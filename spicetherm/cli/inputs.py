"""Files that a command reads with other flags than the reader's own, so that an error names a flag that it has."""

from __future__ import annotations

from pathlib import Path

import spicetherm
from spicetherm.formats.remedies import NO_READ_OPTIONS, CallerOptions, reworded_errors


def read_model(path: Path) -> spicetherm.Model:
    """A model, for a command that takes no options for reading it."""
    with reworded_errors(NO_READ_OPTIONS):
        return spicetherm.read_model(path)


def read_calibration(path: Path, column: str | None, sense_current: float | None) -> spicetherm.Calibration:
    """A calibration table. Its column has a flag of its own, since --column chooses the capture's."""
    with reworded_errors(CallerOptions(renamed={"column": "calibration_column"})):
        return spicetherm.read_calibration(path, column=column, sense_current=sense_current)
