"""The base of results that show as tables in a notebook."""

import importlib


class Result:
    """A notebook asks the result itself, so this one call goes up to `report`, by name and only when asked."""

    def _repr_html_(self) -> str:
        return str(importlib.import_module("spicetherm.report.html").fragment(self))
