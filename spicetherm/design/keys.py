"""The numbers of a design by their dotted keys."""

from collections.abc import Iterable


def first_step(key: str, known: Iterable[str]) -> tuple[str, str]:
    """The first name in a dotted key, and the rest. A known name may hold dots itself."""
    matches = [name for name in known if key == name or key.startswith(name + ".")]
    step = max(matches, key=len, default=key.partition(".")[0])
    return step, key[len(step) + 1 :]
