"""How the command line names options and commands in messages."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from spicetherm.core.terms import OptionValue

# Most flags are their Python argument with hyphens. These are not.
_FLAGS = {
    "folder": "-o",
    "output": "-o",
    "settings": "--set",
    "spice": "--no-spice",
    "topology": "--from",
    "values": "--range",
    "variables": "--set",
}
# Most commands have the name of their Python function. These don't.
_COMMANDS = {
    "fit_each": "fit --each",
    "fit_external": "fit --external",
    "fit_matrix": "fit",
    "zth_family": "pulse --family",
}


def flag_of(name: str) -> str:
    """The flag that stands for a Python argument."""
    return _FLAGS.get(name, "--" + name.replace("_", "-"))


@dataclass(frozen=True)
class CommandLineVocabulary:
    """Flags and subcommands, as the user of one command should read them.

    Attributes:
        flags: The flags of every command.
        current: The command that is running.
    """

    flags: Mapping[str, Collection[str]]
    current: str

    @classmethod
    def of(cls, program: Any, current: str) -> CommandLineVocabulary:
        """The vocabulary of one command of `program`, the group of commands that typer has built."""
        flags = {
            name: {flag for parameter in command.params for flag in parameter.opts}
            for name, command in program.commands.items()
        }
        return cls(flags, current)

    def option(self, name: str, value: OptionValue) -> str:
        flag = flag_of(name)
        if value is None or value is True or flag.startswith("--no-"):
            text = flag
        else:
            text = f"{flag} {'none' if value is False else value}"
        if flag in self.flags[self.current]:
            return text
        # Commands share readers, and a stored model keeps the warnings of its fit.
        owners = [command for command, flags in self.flags.items() if flag in flags]
        if not owners:
            return f"`{name}`"
        return f"{text} (an option of {self.command('fit' if 'fit' in owners else owners[0])})"

    def command(self, name: str) -> str:
        return f"`spicetherm {_COMMANDS.get(name, name)}`"
