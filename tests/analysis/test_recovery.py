"""Routes and the plans made from them, summed exactly over random binary models."""

import json
import pickle
import random
from collections import Counter
from itertools import combinations

import numpy as np
import pytest

import causal_pmar as pmar
from causal_pmar.analysis.effects import adjustment
from causal_pmar.analysis.odds_ratios import odds_ratio
from causal_pmar.analysis.plan import FeatureGaps, GapStage, Refusal, Sources, asking, make_plan
from causal_pmar.analysis.search import rules
from tests import oracles
from tests.analysis.test_staged_plans import Population


def graph(text):
    return pmar.parse(f"dag {{ {text} }}")


def with_gaps(seed, reversible=0):
    """Any variable may have gaps, and any may cause any indicator."""
    rng = random.Random(seed)
    features, rest = ["X", "X2"][: rng.randint(1, 2)], ["V0", "V1"]
    marks = ["R0", "R1", "R2"][: rng.randint(1, 3)]
    variables = [*features, "Y", *rest]
    nodes = rng.sample(variables + marks, len(variables + marks))
    if rng.random() < 0.7:
        nodes.sort(key=marks.__contains__)
    pairs, density = list(combinations(nodes, 2)), rng.uniform(0.2, 0.45)
    arrows = [pair for pair in pairs if rng.random() < density]
    seen_if = {node: rng.choice(marks) for node in features + rest if rng.random() < 0.45}
    seen_if.setdefault("X", marks[0])
    if len(marks) > 1 and rng.random() < 0.1:
        seen_if[marks[1]] = marks[0]
    return pmar.Problem(
        pmar.ADMG(arrows, rng.sample(pairs, rng.randint(0, 2)), nodes),
        features,
        "Y",
        marks[::-1][: rng.choice([0, 1, 1, 1, 2])],
        [node for node in rest if rng.random() < 0.6],
        seen_if=seen_if,
        reversible=rng.sample(arrows, min(reversible, len(arrows))),
    )


def needs(problem, nodes):
    own = set(problem.selections) if "Y" in nodes else set()
    return own | set(oracles.needs(problem, [*nodes, *own]))


def world_of(problem, seed):
    return Population(list(oracles.oriented_dags(problem))[-1], problem.graph.nodes, seed)


def weights_of(steps, problem, world):
    """Each step's rows and chance, which use only what is recorded where they are fitted."""
    passed, rows, chances = [], [world.passing([])], []
    for indicators, inputs, among in steps:
        assert needs(problem, inputs) <= {*passed, *among}
        assert needs(problem, [*indicators, *among]) <= {*passed, *indicators, *among}
        assert not set(inputs) & {*indicators, *passed}
        fitted_on = world.passing([*passed, *among])
        passed += indicators
        rows.append(world.passing(passed))
        chances.append(world.regress(world.passing(indicators), inputs, fitted_on))
    return rows, chances


@pytest.mark.parametrize("reversible", [0, 1])
def test_every_route_is_exact(reversible):
    seen = Counter()
    for seed in range(150 if reversible else 700):
        problem = with_gaps(seed, reversible)
        world = world_of(problem, seed)
        for target, given in [(["Y"], problem.features), (["X", "Y"], []), (["X"], ["V0"])]:
            route = pmar.recover(problem, target, given)
            if seed % 10 == 0:
                assert json.loads(json.dumps(route.to_dict()))["found"] == ("P(" in str(route)[9:])
            if not route.found:
                step = route.failure
                drawn = problem.orientations.graphs[route.path.turned]
                oracles.assert_open_path(drawn, route.path, step.left, step.right, step.given)
                continue
            kept = [node for node in given if node not in route.dropped]
            assert needs(problem, [*target, *kept]) <= set(route.indicators)
            steps = [(s.indicators, s.propensity_inputs, s.among) for s in route.stages]
            rows, chances = weights_of(steps, problem, world)
            h = world.anything(target)
            found = world.regress(h, kept, rows[-1] / np.prod(chances, axis=0))
            assert np.abs(found - world.regress(h, given)).max() < 1e-10, seed
            seen.update({step.rule for step in route.stages})
            seen["dropped"] += bool(route.dropped)
            seen["indicator"] += not route.privileged.isdisjoint(problem.indicators)
    assert len(seen) == 5
    assert reversible or min(seen.values()) > 3


def assert_plan(plan, problem, world, joint, known=None):
    """Follow the plan to the letter."""
    gaps, x = plan.feature_gaps, problem.features
    early = gaps.stages if gaps else ()
    steps = [(s.indicators, s.propensity_inputs, s.among) for s in early]
    steps += [((s.indicator,), s.propensity_inputs, ()) for s in plan.response_stages]
    inputs = [s.inputs for s in early] + [s.imputation_inputs + x for s in plan.response_stages]
    assert needs(problem, x) <= set(gaps.indicators if gaps else ())
    assert needs(problem, ["Y"]) <= {node for step in steps for node in step[0]}
    assert {n for w in inputs for n in w} <= {"Y", *x, *plan.privileged, *problem.indicators}
    rows, p = weights_of(steps, problem, world)
    if plan.needs_known:
        p[0] = known
    y, weight = world.values["Y"], rows[-1] / np.prod(p, axis=0)
    truth = world.regress(y, x)
    assert np.abs(world.regress(y, plan.final_inputs, weight) - truth).max() < 1e-10
    if gaps and not gaps.weighted:
        weight = rows[-1] / np.prod(p[len(early) :], axis=0)
        assert np.abs(world.regress(y, plan.final_inputs, weight) - truth).max() < 1e-10
    if not joint:
        return
    assert plan.is_joint
    h = world.anything(["Y", *x])
    assert abs(world.mass @ (h * rows[-1] / np.prod(p, axis=0) - h)) < 1e-10
    if gaps and not gaps.doubly_robust:
        return
    m = [h]
    for k in reversed(range(len(steps))):
        assert needs(problem, inputs[k]) <= {node for step in steps[:k] for node in step[0]}
        m.insert(0, world.regress(m[0], list(dict.fromkeys(inputs[k])), rows[k + 1]))
    wrong_m = [*map(world.anything, inputs), h]
    wrong_p = [world.anything(step[1]) for step in steps]
    for fits, chances in [(wrong_m, p)] + [(m, wrong_p)] * (not plan.needs_known):
        terms = (
            rows[k + 1] / np.prod(chances[: k + 1], axis=0) * (fits[k + 1] - fits[k])
            for k in range(len(steps))
        )
        assert abs(world.mass @ (fits[0] + sum(terms) - h)) < 1e-10


@pytest.mark.parametrize("question", ["regression", "joint", "mean"])
def test_every_plan_is_exact_and_stages_are_doubly_robust(question):
    seen = Counter()
    for seed in range(700):
        problem, joint = with_gaps(seed, reversible=seed % 5 == 0), question != "regression"
        problem = asking(problem, []) if question == "mean" else problem
        try:
            plan = make_plan(problem, method="aipw", joint=joint)
        except Refusal:
            if joint and not problem.privileged:
                assert not pmar.recover(problem, ["Y", *problem.features]).found
            continue
        assert_plan(plan, problem, world_of(problem, seed), joint)
        assert json.dumps(plan.to_dict())
        seen["route" if plan.route else "pmar"] += 1
        if plan.feature_gaps and not plan.feature_gaps.doubly_robust:
            assert "not doubly robust" in " ".join(plan.steps)
            seen["weights"] += 1
    assert min(seen["route"], seen["weights"]) > (2 if question != "mean" else -1)


def test_the_entry_uses_only_what_the_outside_source_has():
    seen = Counter()
    for seed in range(900):
        problem, rng = with_gaps(seed), random.Random(seed)
        entry = rng.choice(problem.selections or problem.indicators)
        outside = {n for n in ["X", "X2", "V0", "V1"] if rng.random() < 0.6}
        outside = {*outside, *["Y"] * (seed % 4 == 0)} & set(problem.graph.nodes)
        sources, joint = Sources(entry, frozenset(outside)), seed % 3 > 0
        try:
            plan = make_plan(problem, method="aipw", joint=joint, sources=sources)
        except Refusal as refusal:
            seen["cover"] += "would have to cover" in str(refusal)
            continue
        gaps = plan.feature_gaps
        steps = [(s.indicators, s.inputs + s.among) for s in (gaps.stages if gaps else ())]
        steps += [
            ((s.indicator,), s.imputation_inputs + s.propensity_inputs + problem.features)
            for s in plan.response_stages
        ]
        place = next(k for k, step in enumerate(steps) if entry in step[0])
        early = needs(problem, outside - {"Y"})
        assert all(set(step[0]) <= early for step in steps[:place]), seed
        assert all(set(step[1]) <= outside | early for step in steps[: place + 1]), seed
        if "Y" in outside:
            assert (place, "Y" in gaps.stages[0].inputs) == (0, True)
            hidden = dict.fromkeys(set(problem.features) - outside - set(problem.seen_if), entry)
            problem = problem.replace(selection=(), seen_if={**problem.seen_if, **hidden})
        assert_plan(plan, problem, world_of(problem, seed), joint)
        seen["response" if "Y" in outside else "later" if place else "first"] += 1
    assert len(seen) == 4
    assert min(seen.values()) > 3


def test_known_probabilities_serve_whatever_causes_them():
    used = 0
    for seed in range(400):
        problem = with_gaps(seed)
        try:
            plan = make_plan(problem, method="aipw", joint=True, sources=Sources(known=True))
        except Refusal:
            continue
        if plan.needs_known:
            dag = oracles.as_dag(problem.graph)
            world, first = Population(dag, list(dag), seed), plan.feature_gaps.stages[0].indicators
            chances = [world.regress(world.values[s], list(dag.pred[s])) for s in first]
            assert_plan(plan, problem, world, True, np.prod(chances, axis=0))
            used += 1
    assert used > 30


def test_an_effect_is_exact_whatever_has_gaps():
    seen = Counter()
    for seed in range(300):
        problem = with_gaps(seed)
        if seed % 2 and not {"X", "Y"} & problem.graph.ancestors("V0"):
            edges = [*problem.graph.edges, "V0 -> X", "V0 -> Y"]
            problem = problem.replace(graph=pmar.ADMG.from_edges(edges, problem.graph.nodes))
        try:
            found = adjustment(problem, "X")
        except Refusal:
            continue
        if not found.joint:
            continue
        dag, fitted = oracles.as_dag(problem.graph), found.problem
        world = Population(dag, list(dag), seed)
        plan = make_plan(fitted, method="aipw", joint=True)
        gaps = plan.feature_gaps
        steps = [(s.indicators, s.propensity_inputs, s.among) for s in gaps.stages]
        steps += [((s.indicator,), s.propensity_inputs, ()) for s in plan.response_stages]
        rows, p = weights_of(steps, problem, world)
        weight, x, y = rows[-1] / np.prod(p, axis=0), world.values["X"], world.values["Y"]
        adjusted = world.mass @ (weight * world.regress(y, found.adjustment_set, weight * x))
        truth = world.mass @ (y * x / world.regress(x, list(dag.pred["X"])))
        assert abs(adjusted - truth) < 1e-10, seed
        seen["trial"] += fitted.graph != problem.graph
        seen["gappy"] += not set(found.adjustment_set).isdisjoint(problem.seen_if)
    assert min(seen.values()) > 3


def test_an_odds_ratio_is_right_exactly_where_a_rule_says_so():
    seen = Counter()
    for seed in range(400):
        problem = with_gaps(seed)
        world, c = world_of(problem, seed), problem.features[1:]
        result, x, y = odds_ratio(problem, "X", c), world.values["X"], world.values["Y"]

        def log_odds(rows, world=world, y=y, c=c):
            chance = world.regress(y, c, rows)
            return np.log(chance / (1 - chance))

        rows = world.passing(sorted(needs(problem, ["Y", "X", *c])))
        shift = [log_odds(rows * arm) - log_odds(arm) for arm in (x, 1 - x)]
        seen[result.rule, result.flexible] += 1
        if result.holds:
            assert np.abs(shift[0] - shift[1]).max() < 1e-9
            assert result.flexible or np.ptp(shift) < 1e-9
        else:
            seen["biased"] += np.abs(shift[0] - shift[1]).max() > 1e-9
    assert len(seen) == 5
    assert seen["biased"] > 0.7 * seen[None, False]


def test_gaps_that_depend_on_each_other_need_the_weighting_rule():
    problem = graph("X [exposure, seen_if=R]; Y [outcome]; S [selected]; X -> Y -> R; X -> S")
    route = pmar.recover(problem, ["X", "Y"])
    assert route.formula == "P(X, Y) = P(X, Y, S=1, R=1) / [P(S=1 | X, R=1) P(R=1 | Y, S=1)]"
    assert "not doubly robust" in route.summary
    assert make_plan(problem, joint=True).feature_gaps.stages == (
        GapStage(("S",), ("X",), ("X",), ("R",)),
        GapStage(("R",), ("Y",), ("Y",)),
    )


def test_a_two_phase_plan_keeps_what_predicts_and_drops_what_only_selects():
    problem = graph(
        "X [exposure, seen_if=R]; stage [exposure]; Y [outcome]; local [adjusted]; I [adjusted]; "
        "{X stage} -> Y -> R; X -> local; I -> R"
    )
    plan = make_plan(problem)
    assert plan.feature_gaps.stages == (GapStage(("R",), ("Y", "local", "stage"), ("Y",)),)
    assert (plan.method, plan.response_stages, plan.stages[0].indicator) == ("iw", (), "R")
    mean = make_plan(asking(problem, []), joint=True)
    assert (mean.method, mean.feature_gaps, mean.response_stages) == ("naive", None, ())
    assert pickle.loads(pickle.dumps(plan)) == plan


def test_a_mean_is_weighted_for_an_entry_that_does_not_hide_the_response():
    mean = asking(graph("X [exposure, seen_if=R]; Y [outcome]; X -> Y -> R"), [])
    plan = make_plan(mean, joint=True, sources=Sources("R", known=True))
    assert (plan.method, plan.feature_gaps.stages) == ("iw", (GapStage(("R",), ("Y",), ("Y",)),))


def test_a_mean_does_without_features_that_harm_or_have_gaps():
    collider = graph("X [exposure]; Y [outcome]; S [selected]; Y -> X; S -> X")
    assert make_plan(asking(collider, []), joint=True).privileged == ()
    gappy = graph("X [exposure, seen_if=R]; Y [outcome]; S [selected]; Z -> {X Y R S}; X -> Y")
    plan = make_plan(asking(gappy, []), joint=True)
    assert (plan.privileged, [s.indicator for s in plan.stages]) == (("Z",), ["S"])
    for name in ("loan", "example_1", "cervical_screening", "two_phase", "loan_take_up"):
        problem = pmar.gallery(name)
        mean, curve = make_plan(asking(problem, []), joint=True), make_plan(problem)
        for ours, theirs in zip(mean.stages, curve.stages, strict=True):
            assert set(ours.imputation_inputs) == set(theirs.imputation_inputs)
            assert set(ours.propensity_inputs) == set(theirs.propensity_inputs)


@pytest.mark.parametrize("mark", ["", ", seen_if=S"])
def test_a_trial_is_carried_to_a_target_without_its_treatment(mark):
    problem = graph(f"A [exposure{mark}]; Y [outcome]; S [selected]; Z -> Y; Z -> S -> A -> Y")
    sources = Sources("S", frozenset("Z"))
    found = adjustment(problem, "A", sources=sources)
    plan = make_plan(found.problem, joint=True, sources=sources)
    assert found.adjustment_set == ("Z",)
    assert plan.feature_gaps.stages == (GapStage(("S",), ("Z",), ("Z",)),)
    with pytest.raises(Refusal, match="would have to cover Z"):
        adjustment(problem, "A", sources=Sources("S", frozenset()))


def test_a_set_is_chosen_for_bounds_although_selection_cannot_be_corrected():
    problem = graph("A [exposure]; Y [outcome]; S [selected]; C -> {A Y}; A -> Y -> S")
    assert adjustment(problem, "A", correctable=False).adjustment_set == ("C",)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    marks = "".join(f"v{i} [seen_if=R{i}]; R{i} -> {{S1 S2}}; " for i in range(3))
    deadlock = "c0 -> S1; c0 <-> S2; c0 <-> Y; c1 -> S2; c1 <-> S1; c1 <-> Y"
    problem = graph(f"X [exposure]; Y [outcome]; S1 [selected]; S2 [selected]; {marks}{deadlock}")
    route = pmar.recover(problem, "Y")
    assert (route.found, route.cut_short) == (False, False)
    monkeypatch.setattr(rules, "_EFFORT", 10)
    assert "cut short" in pmar.recover(problem, "Y").summary


def test_stored_gaps_get_their_stage():
    old = FeatureGaps.__new__(FeatureGaps)
    old.__setstate__({"indicators": ("R",), "weighted": True, "inputs": ("Z",)})
    assert old == FeatureGaps(("R",), True, ("Z",), (GapStage(("R",), ("Z",), ("Z",)),))


@pytest.mark.parametrize(
    ("target", "given", "message"),
    [([], [], "no variable"), ("y", [], "mean 'Y'"), ("S", [], "which rows"), ("Y", "Y", "both")],
)
def test_a_question_that_makes_no_sense_is_named(target, given, message):
    with pytest.raises(pmar.PmarError, match=message):
        pmar.recover(pmar.gallery("privileged"), target, given)
