"""The tokens that dagitty and DOT share, as programs write them and as people type them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from causal_pmar.errors import PmarError
from causal_pmar.formats.syntax.marks import unsupported

# `\w` leaves out combining accents and the vowel signs of South and South-East Asian scripts.
_LETTER = r"\w.\u0300-\u036f\u0900-\u0eff\u1000-\u109f\u3099\u309a"
_DASHES = "[-‐‑–—−]{1,3}"
COMMENT = r"\#[^\n]*|//[^\n]*"
_TOKEN = rf"""
    (?P<gap>(?:[\s\ufeff\u200b-\u200f\u2060\ufe0f]+|{COMMENT}|/\*.*?\*/)*+)
    (?:(?P<name>(?:-(?=\.?\d))?[{_LETTER}](?:[{_LETTER}'’]|[-‐‑](?=[{_LETTER}])|(?<=\d[eE])\+)*+)
      |(?P<foreign><-@|@->|@-[-@]|--@|-{{2,3}}+(?!>))
      |(?P<both><{_DASHES}>|[↔⟷])
      |(?P<right>{_DASHES}>|[→⟶➔\uf0e0])
      |(?P<left><{_DASHES}|[←⟵\uf0df])
      |(?P<quoted>"(?:ESCAPE|[^"])*+"
                 |[“”„](?:[^“”]*+[“”](?![{_LETTER}])|[^"“”]*+")
                 |['‘’](?:\\'|[^'‘’]|['’](?=\w))*+['‘’])
      |(?P<end>\Z)
      |(?P<sign>.))
"""


def place(text: str, offset: int) -> str:
    """Where an offset lies, as an editor shows it."""
    column = offset - text.rfind("\n", 0, offset)
    return f"Line {line_of(text, offset)}, column {column}"


def line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def located(text: str, offset: int, message: str) -> PmarError:
    """An error that begins with its place."""
    return PmarError(f"{place(text, offset)}: {message}")


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """The offset and the text of each line that is neither empty nor a comment."""
    for line in re.finditer(r"[^\s\ufeff\u200b][^\n]*+", text):
        if line[0][0] != "#":
            yield line.start(), line[0].rstrip()


def tidy(word: str) -> str:
    """Words that look alike are alike: accents are composed, and no-break spaces are spaces."""
    if word.isascii():
        return word
    return re.sub("[\xa0\u2007\u202f]", " ", unicodedata.normalize("NFC", word))


class Scanner:
    """Stands on one token at a time.

    `kind` is the name of a group of `_TOKEN` or, for punctuation, the character itself. `escapes`
    maps the sequences that are special between double quotes to what they stand for.
    """

    kind: str
    value: str
    start: int
    #: The space and comments before the token.
    gap: str

    def __init__(self, text: str, escapes: dict[str, str]) -> None:
        self.text = text
        self._escapes = escapes
        self._escape = re.compile("|".join(map(re.escape, escapes)))
        pattern = _TOKEN.replace("ESCAPE", self._escape.pattern)
        self._match = re.compile(pattern, re.VERBOSE | re.DOTALL).match
        self._long_quote: int | None = None
        self.seek(0)

    def seek(self, offset: int) -> None:
        """Move to the first token at or after `offset`."""
        match = self._match(self.text, offset)
        assert match is not None
        kind = str(match.lastgroup)
        self.gap, value = match["gap"], match[kind]
        self.start, self._end = match.span(kind)
        if kind == "quoted":
            if "\n" in value and self._long_quote is None:
                self._long_quote = self.start
            if value[0] == "'":
                value = value.replace("\\'", "'")
            value = self._escape.sub(lambda found: self._escapes[found[0]], value[1:-1])
        self.kind, self.value = value if kind == "sign" else kind, value

    def take(self) -> str:
        """The token's value; moves on to the next."""
        value = self.value
        self.seek(self._end)
        return value

    def accept(self, kind: str) -> bool:
        """Move on if the token is of this kind."""
        if found := self.kind == kind:
            self.seek(self._end)
        return found

    def error(self, message: str, offset: int | None = None) -> PmarError:
        """An error at `offset`, or else at the token."""
        return located(self.text, self.start if offset is None else offset, message)

    def unexpected(self, wanted: str, mend: str = "") -> PmarError:
        """The error for a token that does not belong here, with its likeliest mend."""
        if self.kind == "foreign":
            return self.error(unsupported(self.value))
        if self._long_quote is not None and self.kind != "end":
            return self.error(
                "this quotation runs over several lines, and what follows it cannot be read "
                f"({place(self.text, self.start).lower()}). Is a closing quote missing?",
                self._long_quote,
            )
        if self.kind in "\"'“”„‘’":
            return self.error("this quotation is never closed; add the closing quote.")
        if self.text.startswith("/*", self.start):
            return self.error("this comment is never closed; add */.")
        found = "the end of the text" if self.kind == "end" else repr(self.value[:40])
        if len(self.kind) == 1 and self.kind not in "{}[];,":
            mend = "Edges are written ->, <- or <->, and a name with other signs needs quotes."
        if self.kind == "~":
            mend = "Formulas are read inside a call, as in dagify(y ~ x + z)."
        elif self.kind == "=":
            mend += ' The reason for an absent edge is written "no a -> b" = "why".'
        return self.error(f"expected {wanted}, but found {found}. {mend}".strip())
