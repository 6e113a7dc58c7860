"""The public interface as a set of lines. Run this module to add the new ones to stored/interface.txt."""

import dataclasses
import inspect

import typer.main

import spicetherm as st
from spicetherm.cli.main import app
from tests.commands import ROOT

STORED = ROOT / "tests" / "stored" / "interface.txt"


def interface():
    for name in st.__all__:
        thing = getattr(st, name)
        yield name
        if inspect.isfunction(thing):
            for place, x in enumerate(inspect.signature(thing).parameters.values()):
                default = "" if x.default is x.empty else f"={x.default!r}"
                yield f"{name}({f'{place}: ' * (x.kind is x.POSITIONAL_OR_KEYWORD)}{x.name}{default})"
        elif dataclasses.is_dataclass(thing):
            yield from (f"{name}.{x.name}" for x in dataclasses.fields(thing) if not x.name.startswith("_"))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"spicetherm {name} {flag}" for x in command.params for flag in x.opts if flag.startswith("-"))


if __name__ == "__main__":
    STORED.write_text("\n".join(sorted({*STORED.read_text().splitlines(), *interface()})) + "\n")
