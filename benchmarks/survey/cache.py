"""Keeps the references in a JSON file, so that a second survey runs only `check`."""

import json
import threading
from dataclasses import asdict
from pathlib import Path

from benchmarks.survey.circuits import Bias
from benchmarks.survey.parts import Part
from benchmarks.survey.plain import NoReference
from benchmarks.survey.reference import Case, dc_case, switching_case


class Cache:
    """An entry holds for a library's very bytes. Delete the file after a change of ngspice or of the circuits."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._entries = json.loads(path.read_text()) if path and path.exists() else {}
        self._lock = threading.Lock()

    def case(self, part: Part, switching: bool) -> Case | NoReference:
        key = f"{'switching' if switching else 'dc'} {part.library.path.name} {part.library.checksum:08x} {part.name}"
        if key not in self._entries:
            try:
                entry = asdict(switching_case(part) if switching else dc_case(part))
            except NoReference as failure:
                entry = {"reason": failure.reason, "detail": failure.detail}
            self._store(key, entry)
        entry = self._entries[key]
        if "reason" in entry:
            return NoReference(**entry)
        bias = Bias(**entry["bias"] | {"roles": tuple(entry["bias"]["roles"])})
        return Case(**entry | {"bias": bias, "thermal": tuple(entry["thermal"]), "tj": tuple(entry["tj"])})

    def _store(self, key: str, entry: dict) -> None:
        with self._lock:
            self._entries[key] = entry
            if self._path:
                draft = self._path.with_suffix(".new")
                draft.write_text(json.dumps(self._entries))
                draft.replace(self._path)
