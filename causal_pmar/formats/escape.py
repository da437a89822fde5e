"""Users' text, made to stay text in LaTeX and Markdown."""

from __future__ import annotations

import re
import unicodedata

_TEXT = {
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless",
    ">": "textgreater", "|": "textbar", '"': "textquotedbl", "`": "textasciigrave",
    "‘": "textquoteleft", "’": "textquoteright", "“": "textquotedblleft",
    "”": "textquotedblright", "„": "quotedblbase", "«": "guillemotleft", "»": "guillemotright",
    "–": "textendash", "—": "textemdash", "…": "ldots", "¡": "textexclamdown",
    "¿": "textquestiondown", "€": "texteuro", "£": "pounds", "¥": "textyen", "§": "S",
    "°": "textdegree", "©": "textcopyright", "®": "textregistered", "†": "textdagger",
    "•": "textbullet", "‰": "textperthousand", "ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe",
    "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "dj", "Đ": "DJ", "ð": "dh", "Ð": "DH",
    "þ": "th", "Þ": "TH", "ı": "i",
}  # fmt: skip
_MATH = {
    "→": r"\rightarrow", "←": r"\leftarrow", "↔": r"\leftrightarrow", "⇒": r"\Rightarrow",
    "⊥": r"\perp", "⫫": r"\perp\!\!\!\perp", "∣": r"\mid", "≤": r"\leq", "≥": r"\geq",
    "≠": r"\neq", "≈": r"\approx", "±": r"\pm", "×": r"\times", "÷": r"\div", "·": r"\cdot",
    "−": "-", "⁄": "/", "∞": r"\infty", "∈": r"\in", "∪": r"\cup", "∩": r"\cap", "∑": r"\sum",
    "∫": r"\int", "√": r"\surd", "∅": r"\emptyset", "′": "'", "ς": r"\varsigma", "ο": "o",
}  # fmt: skip
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0326": "c", "\u0327": "c", "\u0328": "k",
}  # fmt: skip
_MATH_ACCENTS = {
    "\u0301": "acute", "\u0302": "hat", "\u0303": "tilde", "\u0304": "bar", "\u0308": "ddot",
}  # fmt: skip
_LATEX = (
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # Braces keep these from being read as part of a preceding `\\` or `\item`.
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {sign: f"\\{command}{{}}" for sign, command in _TEXT.items()}
    | {sign: f"\\ensuremath{{{formula}}}" for sign, formula in _MATH.items()}
    | {
        letter: f"\\ensuremath{{\\{name}}}"
        for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
    }
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ‐‑", "ABEZHIKMNOPTX--", strict=True))
)


def latex(text: str) -> str:
    """ASCII that pdflatex sets as `text`, given `\\usepackage[T1]{fontenc}` and nothing else.

    A character that the standard fonts lack is shown as its code point, as in [U+6536].
    """
    clusters = re.findall(r"(?s).[\u0300-\u036f]*", unicodedata.normalize("NFC", str(text)))
    # An empty group breaks the ligatures that would make dashes and quotation marks.
    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(map(_cluster, clusters)))


def _cluster(cluster: str) -> str:
    """One character with its accents."""
    if cluster in _LATEX:
        return _LATEX[cluster]
    if cluster.isspace():
        return " "
    if cluster.isascii() and cluster.isprintable():
        return cluster
    base, *marks = list(unicodedata.normalize("NFD", cluster))
    if marks == ["\u0338"] and base in _MATH:
        return f"\\ensuremath{{\\not{_MATH[base]}}}"
    if marks and set(marks) <= set(_ACCENTS) and "[U+" not in (result := _cluster(base)):
        for mark in marks:
            if result.startswith("\\ensuremath") and mark in _MATH_ACCENTS:
                result = f"\\ensuremath{{\\{_MATH_ACCENTS[mark]}{{{result}}}}}"
            else:
                result = f"\\{_ACCENTS[mark]}{{{result}}}"
        return result
    plain = unicodedata.normalize("NFKC", cluster)
    if plain != cluster and "[U+" not in (result := latex(plain)):
        script = re.match("<(super|sub)>", unicodedata.decomposition(cluster[0]))
        return f"\\text{script[1]}script{{{result}}}" if script else result
    return "".join(f"{{[U+{ord(character):04X}]}}" for character in cluster)


def markdown(text: str) -> str:
    """One line that CommonMark and GitHub show as `text`, in a paragraph or in a table's cell."""
    line = re.sub(r"\s*[\r\n]\s*|\t|^ {4,}", " ", str(text))
    # An underscore inside a word is never emphasis, and names are full of them.
    line = re.sub(r"[\\`*\[\]<>|~$&#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", line)
    return re.sub(r"^( *)(?=[-+=])|^( *\d+)(?=[.)](?: |$))", r"\g<0>\\", line)
