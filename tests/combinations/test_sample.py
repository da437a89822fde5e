"""A sample of the combinations; benchmarks/combinations.py runs many more."""

import pytest

from tests.combinations.cases import Case
from tests.combinations.questions import QUESTIONS
from tests.combinations.shapes import SHAPES


@pytest.mark.parametrize(
    "question", [name for name in QUESTIONS if name not in ("report", "bands")]
)
def test_every_shape_gets_the_right_answer_or_a_reason_why_not(question):
    first, statuses = 100 * list(QUESTIONS).index(question), []
    for seed, shape in enumerate(SHAPES, first):
        case = Case.drawn(seed, shape=[shape], question=[question])
        if outcome := case.run():
            assert outcome.status != "wrong", (case, outcome.wrong, outcome.messages)
            statuses.append(outcome.status)
    assert statuses.count("right") >= 2
