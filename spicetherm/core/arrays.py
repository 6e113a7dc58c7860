"""The array type of the whole library, and the base of the frozen objects that hold arrays."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


def read_only(values: ArrayLike) -> Array:
    """A float copy that can't be changed through the caller's array or this one."""
    if isinstance(values, np.ndarray) and values.dtype == float and values.flags.owndata and not values.flags.writeable:
        return values  # one of these already, and perhaps a large one
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def freeze(instance: object, *names: str) -> None:
    """Replace the named fields of a frozen dataclass with read-only copies."""
    for name in names:
        object.__setattr__(instance, name, read_only(getattr(instance, name)))


class Frozen:
    """Base of frozen dataclasses: copies and other processes rebuild them, so arrays stay read-only."""

    def __reduce__(self: Any) -> tuple[Any, ...]:
        kind: Any = type(self)
        return partial(kind, **{field.name: getattr(self, field.name) for field in fields(self)}), ()
