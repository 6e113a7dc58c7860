"""The example captures and designs."""

from dataclasses import dataclass
from pathlib import Path

from spicetherm.core.errors import InputError
from spicetherm.formats.files import FileName, write_file

_FOLDERS = ("measurements", "netlists")
_COMMANDS = (
    "spicetherm fit measurements/mosfet_greased.csv --power 20W --sensitivity=-2mV/K -o netlists/mosfet.json",
    "spicetherm export netlists/mosfet.json -o netlists/mosfet.lib",
    "spicetherm check netlists/mosfet_stable.toml --plot stable.png",
    "spicetherm check netlists/mosfet_runaway.toml",
    "spicetherm simulate netlists/burst.toml --duration 5min --report burst.html",
)


@dataclass(frozen=True)
class Examples:
    """The files that were written, and commands to try in their `folder`."""

    folder: Path
    files: tuple[Path, ...]
    commands: tuple[str, ...] = _COMMANDS


def example(folder: FileName) -> Examples:
    """Write the example captures and designs into `folder`. No file that differs from its example is replaced."""
    package = Path(__file__).parent.parent
    # A wheel carries the two folders inside the package; in a checkout they stand beside it.
    home = package / "examples" if (package / "examples").is_dir() else package.parent
    found = sorted(path for name in _FOLDERS for path in (home / name).iterdir() if path.is_file())
    copies = {Path(folder) / path.relative_to(home): path.read_bytes() for path in found}
    try:
        for target, content in copies.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(f"{target}: It exists and differs from the example. Choose another folder.")
        for target, content in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            write_file(target, content)
    except OSError as error:
        raise InputError(f"{folder}: It can't be written to ({error.strerror}). Choose another folder.") from None
    return Examples(Path(folder), tuple(copies))
