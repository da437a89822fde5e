"""Lets results show themselves in Jupyter without importing any view beforehand."""


class Displayable:
    """Mixin for the results that `reporting.notebook` can render."""

    def _repr_html_(self) -> str:
        from causal_pmar.reporting.notebook import to_html

        return to_html(self)
