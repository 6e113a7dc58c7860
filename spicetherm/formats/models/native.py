"""The model file: JSON that holds both forms of a network, and the record of its fit."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import quantity
from spicetherm.networks.model import FitRecord, Model
from spicetherm.networks.rc import MAX_STAGES, Cauer, Foster

FORMAT, VERSION = "spicetherm-model", 1
# Published pairs are rounded to about 0.3%.
_AGREEMENT = 0.005
_UNITS = {"r": "K/W", "tau": "s", "c": "J/K"}


def model_data(model: Model) -> dict[str, Any]:
    """The content of a model's file."""
    data: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "rth": model.rth,
        "foster": {"r": model.foster.r.tolist(), "tau": model.foster.tau.tolist()},
        "cauer": {"r": model.cauer.r.tolist(), "c": model.cauer.c.tolist()},
    }
    if model.origin:
        data["origin"] = model.origin
    if model.fit:
        inputs = [{"name": source.name, "sha256": source.sha256} for source in model.fit.inputs]
        data["fit"] = {**asdict(model.fit), "inputs": inputs}
    if others := [x for x in model.warnings if not (model.fit and any(map(x.endswith, model.fit.warnings)))]:
        data["warnings"] = others
    return data


def native_text(model: Model) -> str:
    """A model's file."""
    return json.dumps(model_data(model), indent=2, allow_nan=False) + "\n"


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"The key {key[:40]!r} stands twice. Keep one.")
    return table


def parse_native(text: str) -> Model:
    """The model in the text of a model file."""
    try:
        data = json.loads(text, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise InputError(f"Line {error.lineno} is not valid JSON: {error.msg}. Correct it.") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("It is nested too deeply, or has too long a number, to be a model file.") from None
    if not isinstance(data, dict) or data.get("format", FORMAT) != FORMAT:
        raise InputError(f"It is not a {FORMAT} file. Write one with `spicetherm fit -o`.")
    if data.get("version", VERSION) != VERSION:
        raise InputError(
            f"Its version is {str(data['version'])[:20]}, and this release reads {VERSION}. Upgrade spicetherm."
        )
    model, origin, record, said = model_from(data), data.get("origin"), _record(data.get("fit")), data.get("warnings")
    warnings = [
        *model.warnings,
        *(record.warnings if record else ()),
        *map(str, said if isinstance(said, list) else ()),
    ]
    origin = origin if isinstance(origin, str) else ""
    return replace(model, origin=origin, fit=record, warnings=tuple(dict.fromkeys(warnings)))


def model_from(data: Mapping[str, Any]) -> Model:
    """The model of a `foster` table, a `cauer` table, or both."""
    foster, cauer = (None if data.get(form) is None else _network(form, data[form]) for form in ("foster", "cauer"))
    if foster is not None and cauer is not None:
        model = _pair(foster.to_foster(), cauer.to_cauer())
    elif (network := foster or cauer) is not None:
        model = Model.of(network)
    else:
        raise InputError("It needs `foster` with the lists r and tau, or `cauer` with r and c.")
    with error_context("rth"):
        if data.get("rth") is not None and abs(quantity(data["rth"], "K/W") / model.rth - 1) > _AGREEMENT:
            raise InputError(
                f"It is {data['rth']}, but the stages add up to {model.rth:.6g} K/W. Correct it, or leave it out."
            )
    return model


def _network(form: str, table: Any) -> Foster | Cauer:
    allowed = [{"r", "c"}] if form == "cauer" else [{"r", "tau"}, {"r", "c"}]
    with error_context(form):
        if (
            not isinstance(table, dict)
            or set(table) not in allowed
            or not all(isinstance(x, list | tuple | np.ndarray) for x in table.values())
        ):
            raise InputError(f"It needs the lists r and {'c' if form == 'cauer' else 'tau'}, and nothing else.")
        if (longest := max(map(len, table.values()))) > MAX_STAGES:
            raise InputError(f"It has {longest} stages; the limit is {MAX_STAGES}.")
        values = {}
        for key, items in table.items():
            with error_context(key):
                values[key] = [quantity(item, _UNITS[key]) for item in items]
        if "tau" in values:
            return Foster(values["r"], values["tau"])
        ladder = Cauer(values["r"], values["c"])
        return ladder if form == "cauer" else Foster(ladder.r, ladder.r * ladder.c)


def _pair(foster: Foster, cauer: Cauer) -> Model:
    time = np.geomspace(foster.tau[0] / 3, foster.tau[-1] * 10, 400)
    gap = float(np.abs(cauer.zth(time) / foster.zth(time) - 1).max())
    if gap > 2 * _AGREEMENT or abs(cauer.rth / foster.rth - 1) > _AGREEMENT:
        raise InputError(
            f"Its foster and cauer networks disagree, by up to {gap:.1%} in Zth. Delete the one that is wrong."
        )
    warning = f"Its foster and cauer networks differ by up to {gap:.2%} in Zth. If one was edited, delete the other."
    return Model(foster, cauer, warnings=(warning,) if gap > 1e-4 else ())


def _record(data: Any) -> FitRecord | None:
    if data is None:
        return None
    from pydantic import TypeAdapter, ValidationError

    try:
        record = TypeAdapter(FitRecord).validate_python(data)
        json.dumps(data, allow_nan=False)
    except (ValidationError, ValueError):
        raise InputError("Its `fit` record is damaged. Delete that key, or fit again.") from None
    return record
