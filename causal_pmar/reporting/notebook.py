"""How problems, verdicts and suggestions look in Jupyter."""

from __future__ import annotations

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.suggestion import Suggestion
from causal_pmar.analysis.verdict import Verdict, check
from causal_pmar.reporting.blocks import Block, Text
from causal_pmar.reporting.graph_sections import condition_blocks, graph_blocks
from causal_pmar.reporting.markup import fill


def to_html(item: object) -> str:
    blocks: list[Block]
    if isinstance(item, Problem):
        blocks = list(graph_blocks(check(item)))
    elif isinstance(item, Verdict):
        blocks = [Text(f"Verdict: {item.status}. {item.summary}", "lead"), next(graph_blocks(item))]
        blocks += [*condition_blocks(item), *(Text(text, "warning") for text in item.warnings)]
        blocks.append(Text(item.advice))
    else:
        assert isinstance(item, Suggestion)
        blocks = [Text(item.summary)]
    return fill("notebook.html", blocks=blocks)
