"""The JSON that the page sends, read with a check of each value's kind."""

from __future__ import annotations

from typing import Any

from causal_pmar.errors import PmarError
from causal_pmar.graph.edges import Edge

Point = tuple[float, float]


class Fields:
    """One JSON object. A key that is absent reads as empty."""

    def __init__(self, record: object) -> None:
        if not isinstance(record, dict):
            raise PmarError("The request must be a JSON object.")
        self._record = record

    def __contains__(self, key: str) -> bool:
        return self._record.get(key) is not None

    def _get(self, key: str, kind: type, wanted: str) -> Any:
        value = self._record[key] if key in self else kind()
        if not isinstance(value, kind):
            raise PmarError(f"In the request, {key!r} must be {wanted}.")
        return value

    def text(self, key: str) -> str:
        return self._get(key, str, "text")

    def flag(self, key: str) -> bool:
        return self._get(key, bool, "true or false")

    def count(self, key: str) -> int:
        return self._get(key, int, "a whole number")

    def part(self, key: str) -> Fields:
        return Fields(self._get(key, dict, "an object"))

    def texts(self, key: str) -> list[str]:
        values = self._get(key, list, "a list of texts")
        if not all(isinstance(value, str) for value in values):
            raise PmarError(f"In the request, {key!r} must be a list of texts.")
        return values

    def named_texts(self, key: str) -> dict[str, str]:
        part = self.part(key)
        return {name: part.text(name) for name in part._record}

    def edge(self, key: str) -> Edge:
        return Edge.of(self.texts(key))

    def point(self, key: str) -> Point:
        values = self._get(key, list, "two numbers")
        if len(values) != 2 or not all(type(v) in (int, float) and abs(v) < 1e300 for v in values):
            raise PmarError(f"In the request, {key!r} must be two numbers.")
        return float(values[0]), float(values[1])

    def points(self, key: str) -> dict[str, Point]:
        part = self.part(key)
        return {name: part.point(name) for name in part._record}
