"""The two pages of the site that are generated: the README as its first page, and the API reference."""

import inspect
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

import spicetherm

README = Path(__file__).parent.parent / "README.md"
REFERENCE_INTRODUCTION = """\
# API reference

Every name that `spicetherm` exports: the functions, then the classes. The examples run in the folder that
`spicetherm example` writes, after `import spicetherm as st` and `import numpy as np`.
[The Python API](python.md) groups the names by job, and says which members are kept from release to release.
"""


def on_files(files, config):
    """Add the generated pages. MkDocs calls this."""
    overview = README.read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=overview))
    files.append(File.generated(config, "reference.md", content=reference()))
    return files


def reference():
    """A page with a mkdocstrings directive for each public name."""
    names = sorted(spicetherm.__all__, key=lambda name: (inspect.isclass(getattr(spicetherm, name)), name))
    return "\n\n".join([REFERENCE_INTRODUCTION, *(f"::: spicetherm.{name}" for name in names)])


class DoctestExamples(griffe.Extension):
    """Griffe shows a doctest as code only under the heading "Examples", and the docstrings say "Example"."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
