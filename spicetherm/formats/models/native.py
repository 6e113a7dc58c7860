"""The model file: JSON that holds both forms of a network, and the record of its fit."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np

from spicetherm.core.diagnostics import Diagnostic, as_diagnostic
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import command
from spicetherm.core.units import quantity
from spicetherm.formats.files import require_version
from spicetherm.networks.matrix import ZthMatrix
from spicetherm.networks.model import FitRecord, Model
from spicetherm.networks.rc import MAX_STAGES, Cauer, Foster

FORMAT = "spicetherm-model"
VERSION = 1
MATRIX_FORMAT = "spicetherm-matrix"
# Published pairs are rounded to about 0.3%.
_AGREEMENT = 0.005
_EDITED = 1e-4  # a larger difference in Zth between the two forms is not the rounding of a written file
_NOTE = "Note: "  # before a stored diagnostic that is no warning
_UNITS = {"r": "K/W", "tau": "s", "c": "J/K"}
_JSON = re.compile(r'\s*(?:\{|\[\s*[\[\]{"\d])|\s*(?://|/\*|#).*\n\s*\{')
Stored = TypeVar("Stored", Model, ZthMatrix)


def model_data(model: Model) -> dict[str, Any]:
    """The content of a model's file."""
    data: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "rth": model.rth,
        "foster": {"r": model.foster.r.tolist(), "tau": model.foster.tau.tolist()},
        "cauer": {"r": model.cauer.r.tolist(), "c": model.cauer.c.tolist()},
    }
    if model.given_as_ladder:
        data["given"] = "cauer"
    return data | provenance_data(model)


def provenance_data(model: Model | ZthMatrix) -> dict[str, Any]:
    """The keys that say where a model came from, and what to know of it."""
    data: dict[str, Any] = {}
    if model.origin:
        data["origin"] = model.origin
    if model.fit:
        inputs = [{"name": source.name, "sha256": source.sha256} for source in model.fit.inputs]
        data["fit"] = {**asdict(model.fit), "inputs": inputs, "warnings": tuple(map(_stored, model.fit.warnings))}
    # A model repeats its fit's warnings, perhaps with a file's name in front. The file holds each once.
    recorded = tuple(model.fit.warnings) if model.fit else ()
    if others := [_stored(x) for x in model.warnings if not x.endswith(recorded)]:
        data["warnings"] = others
    return data


def _stored(warning: str) -> str:
    return _NOTE * (as_diagnostic(warning).level == "note") + warning


def _restored(text: str) -> Diagnostic:
    return Diagnostic("note", text.removeprefix(_NOTE), "note" if text.startswith(_NOTE) else "warning")


def native_text(model: Model) -> str:
    """A model's file."""
    return json.dumps(model_data(model), indent=2, allow_nan=False) + "\n"


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"The key {key[:40]!r} appears twice. Keep one.", kind="ambiguous")
    return table


def looks_like_json(text: str) -> bool:
    """Whether a file was meant as JSON, even if it is not valid."""
    return bool(_JSON.match(text))


def parse_json(text: str) -> Any:
    """The content of a JSON file."""
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno} is not valid JSON: {error.msg}. Correct it.", kind="unreadable"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            "It is nested too deeply, or has too long a number, to be a model file.", kind="too_large"
        ) from None


def is_matrix(data: Any) -> bool:
    """Whether the content of a JSON file is a matrix, by its format or else by its keys."""
    if not isinstance(data, dict):
        return False
    if "format" in data:
        return bool(data["format"] == MATRIX_FORMAT)
    return data.get("matrix") is not None or (isinstance(r := data.get("r"), list) and list in map(type, r))


def parse_native(data: Any) -> Model:
    """The model in the content of a model file."""
    if not isinstance(data, dict) or data.get("format", FORMAT) != FORMAT:
        raise InputError(f"It is not a {FORMAT} file. Save the model that {command('fit')} gives.", kind="unreadable")
    require_version(data.get("version", VERSION), VERSION)
    model = model_from(data)
    return with_provenance(model, data)


def with_provenance(model: Stored, data: Mapping[str, Any]) -> Stored:
    """The model with what `provenance_data` wrote of it."""
    record = _record(data.get("fit"))
    warnings = list(model.warnings)
    if record:
        record = replace(record, warnings=tuple(map(_restored, record.warnings)))
        warnings += map(as_diagnostic, record.warnings)
    if isinstance(data.get("warnings"), list):
        warnings += (_restored(str(x)) for x in data["warnings"])
    origin = data["origin"] if isinstance(data.get("origin"), str) else ""
    return replace(model, origin=origin, fit=record, warnings=tuple(dict.fromkeys(warnings)))


def model_from(data: Mapping[str, Any]) -> Model:
    """The model of a `foster` table, a `cauer` table, or both."""
    foster, cauer = (None if data.get(form) is None else _network(form, data[form]) for form in ("foster", "cauer"))
    if foster is not None and cauer is not None:
        model = replace(_pair(foster.to_foster(), cauer.to_cauer()), given_as_ladder=data.get("given") == "cauer")
    elif (network := foster or cauer) is not None:
        model = Model.of(network)
    else:
        raise InputError("It needs `foster` with the lists r and tau, or `cauer` with r and c.", kind="missing")
    with error_context("rth"):
        if data.get("rth") is not None and abs(quantity(data["rth"], "K/W") / model.rth - 1) > _AGREEMENT:
            raise InputError(
                f"It is {data['rth']}, but the stages add up to {model.rth:.6g} K/W. Correct it, or leave it out."
            )
    return model


def _network(form: str, table: Any) -> Foster | Cauer:
    allowed = [{"r", "tau"}, {"r", "c"}]
    with error_context(form):
        if (
            not isinstance(table, dict)
            or set(table) not in allowed
            or not all(isinstance(x, list | tuple | np.ndarray) for x in table.values())
        ):
            raise InputError(f"It needs the lists r and {'c' if form == 'cauer' else 'tau'}, and nothing else.")
        if (longest := max(map(len, table.values()))) > MAX_STAGES:
            raise InputError(f"It has {longest} stages; the limit is {MAX_STAGES}.", kind="too_large")
        values = {}
        for key, items in table.items():
            with error_context(key):
                values[key] = [quantity(item, _UNITS[key]) for item in items]
        if "tau" in values:
            return (ladder_of if form == "cauer" else Foster)(values["r"], values["tau"])
        ladder = Cauer(values["r"], values["c"])
        return ladder if form == "cauer" else Foster(ladder.r, ladder.r * ladder.c)


def ladder_of(r: Sequence[float], tau: Sequence[float]) -> Cauer:
    """The ladder with C = τ / R in each stage, which is what International Rectifier's tables mean."""
    stages = Cauer(r, tau)  # it checks the numbers, and unlike a Foster network keeps their order
    return Cauer(stages.r, stages.c / stages.r)


def _pair(foster: Foster, cauer: Cauer) -> Model:
    time = np.geomspace(foster.tau[0] / 3, foster.tau[-1] * 10, 400)
    difference = float(np.abs(cauer.zth(time) / foster.zth(time) - 1).max())
    if difference > 2 * _AGREEMENT or abs(cauer.rth / foster.rth - 1) > _AGREEMENT:
        raise InputError(
            f"Its foster and cauer networks disagree, by up to {difference:.1%} in Zth. Delete the one that is wrong."
        )
    if difference <= _EDITED:
        return Model(foster, cauer)
    warning = Diagnostic(
        "forms_differ",
        f"Its foster and cauer networks differ by up to {difference:.2%} in Zth. If one was edited, delete the other.",
    )
    return Model(foster, cauer, warnings=(warning,))


def _record(data: Any) -> FitRecord | None:
    if data is None:
        return None
    from pydantic import TypeAdapter, ValidationError

    try:
        record = TypeAdapter(FitRecord).validate_python(data)
        json.dumps(data, allow_nan=False)
    except (ValidationError, ValueError):
        raise InputError("Its `fit` record is damaged. Delete that key, or fit again.", kind="unreadable") from None
    return record
