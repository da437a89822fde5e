"""What `check` and `suggest` say of each question, against exact sums and brute force."""

import json
from collections import Counter

import numpy as np
import pytest

import causal_pmar as pmar
from causal_pmar.analysis.names import misspellings
from causal_pmar.analysis.plan import Refusal, asking, make_plan
from causal_pmar.cli import main
from tests import oracles
from tests.analysis.test_recovery import graph, needs, with_gaps, world_of

CASE_COHORT = "X [exposure, seen_if=S]; Y [outcome]; X -> Y -> S"


def statuses(problem):
    return {answer.question: answer.status for answer in pmar.check(problem).answers}


def has_plan(problem, joint, columns=None):
    try:
        make_plan(problem, joint=joint, columns=columns, unnested=problem.indicators)
    except Refusal:
        return False
    return True


def test_what_is_called_right_is_right_and_what_is_called_correctable_has_a_plan():
    seen = Counter()
    for seed in range(150):
        problem = with_gaps(seed)
        said, world, x = statuses(problem), world_of(problem, seed), problem.features
        y, h = world.values["Y"], world.anything(["Y", *x])
        rows = world.passing(sorted(needs(problem, ["Y", *x])))
        bare = problem.replace(privileged=())
        for question, target, given, used, planned in [
            ("regression", y, x, rows, has_plan(bare, False)),
            ("mean", y, (), world.passing(sorted(needs(problem, "Y"))), None),
            ("coefficients", h, (), rows, has_plan(bare, True)),
        ]:
            bias = np.abs(world.regress(target, given, used) - world.regress(target, given)).max()
            assert (said[question] == "right") == (bias < 1e-12), (seed, question)
            planned = has_plan(asking(bare, []), True) if planned is None else planned
            assert (said[question] != "not found") == planned
            seen[question, said[question]] += 1
    assert len(seen) == 9


def test_an_ignorable_verdict_does_not_vouch_for_the_mean():
    problem = pmar.gallery("ignorable")
    assert statuses(problem) == {
        "regression": "right",
        "mean": "correctable",
        "coefficients": "correctable",
        "odds ratio": "right",
    }
    for result in (pmar.check(problem), pmar.suggest(problem)):
        assert "mean of Y may still be biased" in result.summary
    assert "mean" not in pmar.check(oracles.problem("X -> Y")).summary


def test_a_case_control_study_has_odds_ratios_and_nothing_else():
    problem = pmar.gallery("case_control")
    assert [q for q, status in statuses(problem).items() if status != "not found"] == ["odds ratio"]
    assert "known prevalence" in pmar.check(problem).answers[0].words
    matched = problem.replace(graph=pmar.ADMG.from_edges([*problem.graph.edges, "age -> enrolled"]))
    assert pmar.check(matched).answers[-1].words.startswith("That of smoking is right")


def test_a_response_on_every_row_needs_no_selected_mark():
    verdict = pmar.check(graph(CASE_COHORT))
    assert (verdict.status, verdict.route.found) == ("nonignorable", True)
    assert "None of" not in str(verdict)
    marked = graph(f"{CASE_COHORT}; S [selected]")
    assert "drop the [selected] mark of S" in pmar.check(marked).advice
    for joint in (False, True):
        with pytest.raises(Refusal, match=r"drop the \[selected\] mark of S"):
            make_plan(marked, joint=joint)
    with pytest.raises(pmar.PmarError, match="a seen_if instead"):
        graph("X [exposure]; Y [outcome]; X -> Y")


def test_every_analysis_takes_a_graph_without_a_selected_node():
    for seed in range(60):
        problem = with_gaps(seed, reversible=seed % 2)
        gaps = problem.seen_if if seed % 3 else {"V0": "R0"}
        problem = problem.replace(selection=(), seen_if=gaps, uncertain=problem.graph.edges[:1])
        results = [f(problem) for f in (pmar.check, pmar.suggest, pmar.assess, pmar.robustness)]
        for result in [*results, make_plan(problem, force=True), *pmar.fragile_edges(problem)]:
            assert json.dumps([result.to_dict(), str(result)])


@pytest.mark.parametrize("question", ["mean", "coefficients"])
def test_the_sets_for_a_question_are_the_least_that_give_a_plan(question):
    needed = 0
    for seed in range(150):
        problem = with_gaps(seed).replace(privileged=(), costs={"V0": 2})
        asked = asking(problem, []) if question == "mean" else problem
        working = [
            z
            for z in oracles.subsets(problem.measurable)
            if has_plan(asked, True, [*problem.features, *z])
        ]
        least = [z for z in working if not any(other < z for other in working)]
        assert set(pmar.minimal_sets(problem, **{question: True})) == set(least), seed
        suggestion = pmar.suggest(problem, **{question: True})
        assert suggestion.cost == min(map(problem.cost, working), default=None)
        assert json.dumps(suggestion.to_dict())
        needed += any(least)
    assert needed > 5


def test_one_z_serves_all_that_is_asked():
    problem = graph(
        'A [exposure]; Y [outcome]; S [selected]; G [columns="g_*"]; '
        "C -> {A Y}; A -> Y; Z -> {Y S}; G <-> H; H -> S; P -> Y"
    )
    assert pmar.suggest(problem, mean=True).privileged == {"Z"}
    assert pmar.suggest(problem, effect="A=0").privileged == {"C", "Z"}
    assert pmar.suggest(problem, by="g_1", coefficients="Y ~ bs(A, df=3)").privileged == {"Z"}
    assert "C is not in the table" in pmar.suggest(problem, exclude="C", effect="A").summary
    with pytest.raises(pmar.PmarError, match="'B' in coefficients"):
        pmar.suggest(problem, coefficients="A + B")


@pytest.mark.parametrize(
    ("declared", "other", "warned"),
    [
        *(("advice", slip, True) for slip in ["advise", "Advice", "advce", "adivce", "advices"]),
        ("credit_score", "creditScore", True),
        ("x1", "x2", False),
        ("age", "wage", False),
        ("height", "weight", False),
        ("dose_a", "dose_b", False),
        ("visit1", "visit12", False),
        ("v1_11", "v11_1", False),
    ],
)
def test_a_likely_misspelling_is_named(declared, other, warned):
    text = f"X [exposure]; Y [outcome]; S [selected]; {declared} [adjusted]; {other} -> {{Y S}}"
    assert misspellings(graph(text)) == [(other, declared)] * warned
    assert any("misspelling" in w for w in pmar.check(graph(text)).warnings) == warned
    assert not misspellings(graph(f"{text}; {other} [latent]"))


@pytest.mark.parametrize(
    ("text", "command", "status", "words"),
    [
        (CASE_COHORT, "check", 0, "lost at S, using Y"),
        (CASE_COHORT, "check --target Y --given X", 0, "P(Y, X, S=1) / P(S=1 | Y)"),
        (CASE_COHORT, "suggest --effect X --all", 0, "No Z is needed"),
        (f"{CASE_COHORT}; S [selected]", "check --effect X", 1, "an odds ratio is causal"),
        (f"{CASE_COHORT}; X -> S", "check --target X --json", 1, '"path": "X -> S"'),
        ("Y [outcome]; S [selected]; Z -> {Y S}", "suggest --mean", 0, "Z is {Z}"),
        ("Y [outcome]; S [selected]; Z -> {Y S}", "check --effect Z", 0, "Y: right as it is"),
    ],
)
def test_the_commands_answer_the_question(text, command, status, words, tmp_path, capsys):
    (path := tmp_path / "study.dag").write_text(f"dag {{ {text} }}")
    name, *flags = command.split()
    assert main([name, str(path), *flags]) == status
    assert words in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("stated", ["prevalence=0.1", "propensity=p"])
def test_what_the_graph_states_of_the_design_recovers_a_case_control_study(stated):
    graph = "dag { %s; x [exposure]; y [outcome]; s [selected]; x -> y -> s }"
    for text, status in ((stated, "correctable"), ("weights=w", "not found")):
        assert {a.status for a in pmar.check(pmar.parse(graph % text)).answers[:3]} == {status}
