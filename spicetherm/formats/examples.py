"""The example captures and designs."""

from dataclasses import dataclass, field
from pathlib import Path

from spicetherm.core.errors import InputError
from spicetherm.formats.files import FileName, write_file

_FOLDERS = ("measurements", "netlists")
_COMMANDS = Path(__file__).with_name("example_commands.txt")


@dataclass(frozen=True)
class Examples:
    """The example files that were written.

    Attributes:
        folder: Where they are.
        files: Each file.
        commands: Command lines to try in that folder.

    Example:
        >>> "buck.toml" in [file.name for file in st.example("demo").files]
        True
    """

    folder: Path
    files: tuple[Path, ...]
    commands: tuple[str, ...] = field(default_factory=lambda: tuple(_COMMANDS.read_text().splitlines()))


def example(folder: FileName) -> Examples:
    """Write the example captures and designs into `folder`. The captures are simulated.

    Args:
        folder: Where to write them. It is made if it does not exist.

    Returns:
        The files that were written, and commands to try.

    Raises:
        InputError: The folder can't be written to, or a file in it differs from its example and would be replaced.

    Example:
        >>> (st.example("demo").folder / "netlists" / "mosfet.json").is_file()
        True
    """
    package = Path(__file__).parent.parent
    # A wheel carries the two folders inside the package; in a checkout they stand beside it.
    home = package / "examples" if (package / "examples").is_dir() else package.parent
    found = sorted(path for name in _FOLDERS for path in (home / name).iterdir() if path.is_file())
    copies = {Path(folder) / path.relative_to(home): path.read_bytes() for path in found}
    try:
        for target, content in copies.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(
                    "It exists and differs from the example. Choose another folder.", kind="unwritable", place=target
                )
        for target, content in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            write_file(target, content)
    except OSError as error:
        raise InputError(
            f"It can't be written to ({error.strerror}). Choose another folder.", kind="unwritable", place=folder
        ) from None
    return Examples(Path(folder), tuple(copies))
