"""What the graph says of each question, as the banner and the list under it show it."""

from __future__ import annotations

from typing import Any

from causal_pmar.analysis.answers import Answer, effect_answer
from causal_pmar.analysis.wording.phrases import sentence
from causal_pmar.editor.graph_text import GraphText
from causal_pmar.editor.wording import reworded

#: For each status: the banner's headline, and the words in the list.
_WORDS = {
    "right": ("No correction is needed", "right as it is"),
    "correctable": ("The bias can be corrected", "biased, but correctable"),
    "needs z": ("Still biased, but correctable", "correctable with another Z"),
    "not found": ("Selection bias may remain", "may stay biased"),
    "not tried": ("Selection bias may remain", "not tried"),
}


def answer_view(answer: Answer) -> dict[str, Any]:
    """What can be corrected only with another Z than the drawing marks is no good news yet."""
    status = "needs z" if answer.words.startswith("It needs Z") else answer.status
    headline, outcome = _WORDS[status]
    return {
        "question": answer.question,
        "subject": answer.subject,
        "title": sentence(answer.subject),
        "status": status,
        "headline": headline,
        "outcome": outcome,
        "words": reworded(answer.words),
    }


def effect(text: str, node: str) -> dict[str, Any]:
    return answer_view(effect_answer(GraphText.read(text).diagram.to_problem(), node))
