"""Warnings that a program can tell apart."""

from __future__ import annotations

from spicetherm.core.terms import worded


class Diagnostic(str):
    """A warning. It is a string, so it can be printed and searched, and it has a code that never changes.

    Attributes:
        code: What it is about, such as "not_settled". The manual lists every code.
        template: Its text with markers for options and commands, which each front end words in its own terms.

    Example:
        >>> warning = st.Diagnostic("not_settled", "The record ends too early.")
        >>> warning.code, "too early" in warning
        ('not_settled', True)
    """

    code: str
    template: str

    def __new__(cls, code: str, template: str) -> Diagnostic:
        warning = super().__new__(cls, worded(template))
        warning.code, warning.template = code, template
        return warning

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, self.template


def as_diagnostic(warning: str) -> Diagnostic:
    """A warning as it is, or plain text from a caller or a file under the code "note"."""
    return warning if isinstance(warning, Diagnostic) else Diagnostic("note", warning)


def about(place: object, warning: str) -> Diagnostic:
    """The same warning with `place` in front."""
    warning = as_diagnostic(warning)
    return Diagnostic(warning.code, f"{place}: {warning.template}")
