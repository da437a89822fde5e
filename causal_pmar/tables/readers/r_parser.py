"""Parsing an R file, with the kinds of object that rdata stops at. A glm holds some of them."""

from __future__ import annotations

import re
import sys
from typing import Any

import rdata

_WEAK_REFERENCE, _RAW, _S4, _NAMESPACE, _GLOBAL = 23, 24, 25, 249, 253
#: For each kind that rdata lacks, one that is stored alike. None of them is a table's column.
_ALIKE = {247: _NAMESPACE, 248: _NAMESPACE, 250: _GLOBAL, 252: _GLOBAL}
_ALIKE |= {_WEAK_REFERENCE: _S4, _RAW: _S4}
#: The objects of a workspace are a linked list, which is parsed by recursion.
_DEEPEST = 10_000


def parse(data: bytes) -> Any:
    try:
        return rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
    except (ValueError, NotImplementedError, RecursionError):
        if not (start := re.match(rb"(RDX\d\n)?X\n", data)):
            raise
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST))
    try:
        return _parse_any(memoryview(data)[start.end() :])
    finally:
        sys.setrecursionlimit(limit)


def _parse_any(data: memoryview) -> Any:
    """Slower, since it looks at each object first."""
    from rdata.parser._parser import BYTECODE_SPECIAL_SET
    from rdata.parser._xdr import ParserXDR

    in_bytecode = {kind.value for kind in BYTECODE_SPECIAL_SET}

    class Parser(ParserXDR):
        _ahead: int | None = None

        def parse_int(self) -> int:
            ahead, self._ahead = self._ahead, None
            return super().parse_int() if ahead is None else ahead

        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            references = [] if reference_list is None else reference_list
            if info_int not in in_bytecode:
                kind = (flags := self.parse_int()) & 255
                if kind == _RAW:
                    self.parse_string(self.parse_int())
                elif kind == _WEAK_REFERENCE:
                    references.append(None)
                self._ahead = flags - kind + _ALIKE.get(kind, kind)
            return super().parse_R_object(references, bytecode_rep_list, info_int)

    altrep = rdata.parser.DEFAULT_ALTREP_MAP
    parser = Parser(data, expand_altrep=True, altrep_constructor_dict=altrep)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed
