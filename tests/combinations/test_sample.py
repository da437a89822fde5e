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


#: Cells whose graphs a small sample would seldom draw.
RARE = {
    "a known chance without a selected node": (609, "selected with chances", "aipw", "total"),
    "a known chance before gaps in Z": (677, "selected with chances", "aipw", "fit"),
    "an external table without a selected node": (448, "external table", "aipw", "effect"),
    "an external table without a needed column": (47, "external table", "rr", "bounds by group"),
    "a stage before the external table's": (502, "external table", "rr", "coefficients"),
    "an indicator as an input of the entry": (600, "external table", "aipw", "total"),
    "an external table under the weighting rule": (20987, "external table", "aipw", "total"),
    "known chances under the weighting rule": (31745, "known chances", "aipw", "accuracy"),
    "totals that the plan does not recover": (226, "totals", "aipw", "total"),
    "totals across the groups": (147, "prevalence", "aipw", "bounds by group"),
    "Lee's bounds past a leading stage": (330, "known chances", "aipw", "bounds of an effect"),
    "δ with known chances": (5416, "external with chances", "aipw", "delta and tipping"),
}


@pytest.mark.parametrize("name", RARE)
def test_a_rare_combination_is_not_wrong(name):
    seed, shape, method, question = RARE[name]
    outcome = Case(seed, shape, "weights and clusters", method, question).run()
    assert outcome.status in ("right", "refused"), outcome
