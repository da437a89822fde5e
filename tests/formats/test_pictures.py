"""Names stay text in LaTeX, Markdown, Mermaid and Graphviz."""

import html
import json
import re
import shutil
import subprocess

import pytest

from causal_pmar.formats.escape import latex, markdown
from causal_pmar.formats.graphs import dumps, parse_diagram
from causal_pmar.graph.admg import ADMG

NAMES = ["<b>R&D_$1%", "=1+1", "Ŷ é ß", "β̂²", "收入", 'a\\N "q" &amp;', "[x]*_y_ #1;", "end"]
GRAPH = ADMG([(NAMES[0], name) for name in NAMES[1:]], [NAMES[:2]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("<b>R&D_$1%", r"\textless{}b\textgreater{}R\&D\_\$1\%"),
        ("Ŷé", r"\^{Y}\'{e}"),
        ("β²", r"\ensuremath{\beta}\textsuperscript{2}"),
        ("a--b", "a-{}-b"),
        ("收", "{[U+6536]}"),
        ("й", "{[U+0439]}"),
    ],
)
def test_latex(text, expected):
    assert latex(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("credit_score", "credit_score"),
        ("<b>R&D_$1%", r"\<b\>R\&D\_\$1%"),
        ("a|b\n*c* [d](e)", r"a\|b \*c\* \[d\](e)"),
        ("1. x", r"1\. x"),
        ("- x", r"\- x"),
        ("1.5", "1.5"),
    ],
)
def test_markdown(text, expected):
    assert markdown(text) == expected


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_tikz_and_any_character_compile(tmp_path):
    signs = "\n".join(latex(chr(code)) for code in [*range(0x500), *range(0x2000, 0x2300)])
    placed = parse_diagram('a [e pos="0,0"] b [o pos="1e9,0"] c [u pos="0,1"] a -> b <-> c')
    (tmp_path / "g.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{tikz}\begin{document}"
        + f"\n{dumps(GRAPH, 'tikz')}{dumps(placed, 'tikz')}{signs}\n\\end{{document}}",
        encoding="ascii",
    )
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "g.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert result.returncode == 0, result.stdout[-600:]


def test_tikz_keeps_positions_and_bends_round_a_node():
    text = dumps(parse_diagram('a [pos="0,0"] b [pos="0,1"] c [pos="0,2"] a -> {b c}'), "tikz")
    heights = [float(y) for y in re.findall(r"at \(0.00, (\S+)\)", text)]
    assert heights[0] > heights[1] > heights[2]
    assert "(n1) -- (n2)" in text
    assert "(n1) to[bend" in text


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_draws_the_names():
    dot = dumps(GRAPH, "dot").encode()
    drawn = json.loads(subprocess.check_output(["dot", "-Tjson"], input=dot))
    labels = [op["text"] for node in drawn["objects"] for op in node["_ldraw_"] if "text" in op]
    assert sorted(labels) == sorted(NAMES)
    assert [edge.get("dir") for edge in drawn["edges"]].count("both") == 1


def test_mermaid_labels_hold_no_markup():
    text = dumps(GRAPH, "mermaid")
    labels = re.findall(r'\(\["([^"<>&$*\\]*)"\]\)', text)
    assert [html.unescape(label.replace("#", "&#")) for label in labels] == sorted(NAMES)
    assert (text.count(" --> "), text.count(" <-.-> ")) == (7, 1)


def test_tikz_says_where_a_variable_is_seen():
    picture = dumps(
        parse_diagram("treatment [seen_if=joined]; treatment -> Y; Y -> joined"), "tikz"
    )
    (node,) = [line for line in picture.splitlines() if r"{treatment\\" in line]
    assert node.endswith("seen if joined};")
