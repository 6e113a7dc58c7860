"""How the command line names options and commands in messages."""

from spicetherm.core.terms import OptionValue

# Most flags are their Python argument with hyphens. These are not.
_FLAGS = {"ngspice": "--ngspice", "folder": "-o", "settings": "--set", "output": "-o", "topology": "--from"}


class CommandLineVocabulary:
    """Flags and subcommands."""

    def option(self, name: str, value: OptionValue) -> str:
        flag = _FLAGS.get(name, "--" + name.replace("_", "-"))
        if value is False:
            return f"--no-{flag[2:]}"
        return flag if value is None or value is True else f"{flag} {value}"

    def command(self, name: str) -> str:
        return f"`spicetherm {name}`"


COMMAND_LINE = CommandLineVocabulary()
