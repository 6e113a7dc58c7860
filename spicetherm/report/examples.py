"""The examples, and what to try on them."""

import os
import shlex

from spicetherm.formats.examples import Examples
from spicetherm.report.view import View, view_for


@view_for(Examples)
def view(result: Examples) -> View:
    """The view of the written examples."""
    data = {
        "folder": str(result.folder),
        "files": [str(path) for path in result.files],
        "commands": result.commands,
    }
    quoted = f'"{result.folder}"' if os.name == "nt" else shlex.quote(str(result.folder))
    steps = [("", command) for command in (f"cd {quoted}", *result.commands)]
    return View(
        title="Examples",
        headline=f"Wrote {len(result.files)} files; the captures are simulated. Try:",
        data=data,
        facts=steps,
    )
