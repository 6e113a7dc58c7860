"""Running the command line as a user does."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
NETLISTS, MEASUREMENTS = ROOT / "netlists", ROOT / "measurements"


def run(*arguments, status=0, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, "-m", "spicetherm", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env={**os.environ, "PYTHONUTF8": "1", **environment},
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def document(*arguments, **options):
    """The command's JSON, which must be strict and have its warnings."""

    def refuse(constant):
        raise AssertionError(f"{constant} in the JSON")

    data = json.loads(run(*arguments, "--json", **options).stdout, parse_constant=refuse)
    assert isinstance(data["warnings"], list)
    return data


def refusal(*arguments, status=2, **options):
    """The one line that bad input gets."""
    done = run(*arguments, status=status, **options)
    assert done.stdout == ""
    assert done.stderr.count("\n") == 1, done.stderr
    return done.stderr
