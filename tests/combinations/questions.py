"""What can be asked of a study, each with its true answer by summation over the world.

A question takes a `Case`, and yields a `Reading` for each number. A new quantity of `estimate`
joins by one line in `QUESTIONS`.
"""

from typing import NamedTuple

import numpy as np
import statsmodels.api as sm
from sklearn.metrics import roc_auc_score

import causal_pmar as pmar
from causal_pmar.diagnostics.balance import balance_table
from tests.combinations.shapes import SIZE
from tests.combinations.worlds import RESPONSES


class Reading(NamedTuple):
    name: str
    found: float
    #: The right value, or the least and the most that it can be.
    truth: float | tuple[float, float]
    #: Its standard error, or about that, in a table with sampling error.
    error: float = 0.03
    interval: tuple[float, float] | None = None


def _targets(world):
    """The response, or each of its labels, under the words that a term adds for it."""
    if world.response != "labels":
        return {"": world.cells.Y.to_numpy()}
    return {label: (label == world.cells.Y).to_numpy() * 1.0 for label in RESPONSES["labels"]}


def _named(*parts):
    return ", ".join(filter(None, parts))


def _groups(world, by):
    groups = {f"{by} = {k}": world.cells[by].to_numpy() == k for k in (0, 1)} if by else {}
    return {"": np.ones(len(world.mass), dtype=bool)} | groups


def means(world, by=None):
    return {
        ("share" if label else "mean", _named(label, name) or "Y"): world.mean(y, rows)
        for label, y in _targets(world).items()
        for name, rows in _groups(world, by).items()
    }


def totals(world, by):
    parts = {name: world.mass * rows for name, rows in _groups(world, by).items()}
    return {("total", name or "Y"): SIZE * mass @ world.cells.Y for name, mass in parts.items()}


def compared(world, quantity):
    found, mean = {}, world.intervened if quantity == "effect" else world.standardised
    for label, y in _targets(world).items():
        a, b = mean(y, 1), mean(y, 0)
        found[quantity, _named("A: 1 vs 0", label)] = a - b
        if world.response == "binary":
            found[quantity, "A: 1 vs 0, risk ratio"] = a / b
            found[quantity, "A: 1 vs 0, odds ratio"] = a / (1 - a) / b * (1 - b)
    return found


def coefficients(world):
    """Of the formula with every interaction, so that the model is right."""
    terms = world.cells[list(world.problem.features)].assign(Intercept=1.0)
    if "X" in terms:
        terms["A:X"] = terms.A * terms.X
    family = sm.families.Binomial() if world.response == "binary" else sm.families.Gaussian()
    fit = sm.GLM(world.cells.Y, terms, family, var_weights=world.mass).fit(tol=1e-12)
    return {("coefficient", name): value for name, value in fit.params.items()}


def accuracy(world, node, by=None):
    """Of a 0/1 node, as a test of a yes/no response or as a prediction of a number."""
    y, t, found = world.cells.Y.to_numpy(), world.cells[node].to_numpy(), {}
    for name, rows in _groups(world, by).items():
        gap = world.mean(y, rows & (t == 1)) - world.mean(y, rows & (t == 0))
        values = {"mse": world.mean((y - t) ** 2, rows), "calibration slope": gap}
        values["calibration in the large"] = world.mean(y - t, rows)
        if world.response == "binary":
            among = {"sensitivity": y, "specificity": 1 - y, "ppv": t, "npv": 1 - t}
            values = {term: world.mean(y == t, rows * part) for term, part in among.items()}
        found |= {("accuracy", _named(term, name)): value for term, value in values.items()}
    return means(world, by) | found


def risk_score(case):
    """A function of the features, in a column that the graph does not know."""
    world, features = case.world, list(case.world.problem.features)

    def scored(rows):
        return rows.assign(risk=0.2 + rows.reindex(columns=features) @ [0.4, 0.2][: len(features)])

    tables = {
        name: scored(case.given[name]) for name in ("table", "external") if name in case.given
    }
    found = case.estimate(accuracy="risk", cutoffs=0.5, **tables).table.set_index("term")
    y, risk = world.cells.Y.to_numpy(), scored(world.cells).risk.to_numpy()
    auc = roc_auc_score(y, risk, sample_weight=world.mass)
    truths = {
        "auc": (auc - 0.01, auc + 0.01),  # it leaves out the pair of a row with itself
        "brier": world.mean((y - risk) ** 2),
        "accepted at 0.5": world.mean(risk < 0.5),
        "event rate at 0.5": world.mean(y, risk < 0.5),
        "sensitivity at 0.5": world.mean(risk >= 0.5, y),
    }
    for term, truth in truths.items():
        yield Reading(f"accuracy {term}", found.estimate[term], truth, found.std_error[term])


def _readings(result, truths):
    for row in result.table[result.table.quantity != "bounds"].itertuples():
        truth, name = truths[row.quantity, row.term], f"{row.quantity} {row.term}"
        yield Reading(name, row.estimate, truth, row.std_error, (row.lower, row.upper))


def asking(truth, **keywords):
    """The question with these keywords, whose `truth` gives the value of each of its terms."""

    def question(case):
        return _readings(case.estimate(**keywords), means(case.world) | truth(case.world))

    return question


def saturated(case):
    result = case.estimate(coefficients="*".join(case.world.problem.features))
    return _readings(result, means(case.world) | coefficients(case.world))


def quantiles(case):
    """Just below and just above a jump of the distribution, in one of two groups."""
    world, margin = case.world, 1e-3 if case.is_exact else 0.08
    y, groups = world.cells.Y.to_numpy(), _groups(world, "A")
    shares = [round(world.mean(y < 0, groups["A = 1"]) + side * margin, 4) for side in (-1, 1)]
    table = case.estimate(quantiles=shares, by="A").table.set_index("term")
    for share, truth in zip(shares, RESPONSES["number"], strict=False):
        yield Reading("quantile", table.estimate[f"{100 * share:g}%, A = 1"], truth)


def _lee(world):
    seen, y = world.shows("Y"), world.cells.Y.to_numpy()
    arms = [world.cells.A.to_numpy() == k for k in (1, 0)]
    rates = [world.mean(seen, arm) for arm in arms]

    def trimmed(k, sign):
        order = np.argsort(sign * y)
        mass = (world.mass * seen * arms[k])[order]
        kept = np.minimum(np.cumsum(mass) / mass.sum(), min(rates) / rates[k])
        return np.average(y[order], weights=np.diff(kept, prepend=0))

    return trimmed(0, 1) - trimmed(1, -1), trimmed(0, -1) - trimmed(1, 1)


def bounds(case, **keywords):
    world, values = case.world, RESPONSES[case.world.response]
    result = case.estimate(bounds=(values[0], values[-1]), **keywords)
    filled = [world.cells.Y.where(case.shows("Y"), values[end]).to_numpy() for end in (0, -1)]
    truths = {"A: 1 vs 0": compared(world, "effect")["effect", "A: 1 vs 0"]}
    for row in result.bounds.itertuples():
        name, ends = f"bounds {row.term}, {row.assumes}", (row.low, row.high)
        if "Lee" in row.assumes:
            expected = _lee(world)
        elif row.term in truths:
            expected = (-np.inf, truths[row.term]), (truths[row.term], np.inf)
        else:
            rows = _groups(world, "A").get(row.term, True)
            expected = [world.mean(y, rows) for y in filled]
        errors = (row.low - row.lower) / 2, (row.upper - row.high) / 2
        yield from map(Reading, [name] * 2, ends, expected, errors)


def _lost(case):
    """The rows whose response is unseen; and those, more, that a plan may do without."""
    return ~case.shows("Y"), ~case.world.passing(case.world.problem.indicators)


def deltas(case):
    """A δ on the unseen responses moves a mean by δ times their share."""
    world = case.world
    result = case.estimate(contrast="A", tipping=True)
    values, found = result.table.set_index("term").estimate, result.sensitivity.set_index("term")
    if "Y" in found.index:
        share = abs(values["Y"]) / found.to_change_sign["Y"]
        yield Reading("delta Y", share, tuple(map(world.mean, _lost(case))))
    grid = result.tipping.set_index(["delta_level", "delta_reference"]).estimate
    if len(grid) and not world.problem.seen_if.keys() & {"A", "X"}:
        far = max(grid.index)[0]
        for level, pair in enumerate([(0, -far), (far, 0)]):
            shares = tuple(world.standardised(rows, level) for rows in _lost(case))
            yield Reading("tipping", (grid[pair] - values["A: 1 vs 0"]) / far, shares)


def curve(case):
    world, model = case.world, case.fit()
    found = model.predict_proba(world.cells) if world.response == "labels" else None
    found = model.predict(world.cells)[:, None] if found is None else found
    for own, y in zip(found.T, _targets(world).values(), strict=True):
        truth = world.regression(y, world.problem.features)
        worst = np.argmax(np.abs(own - truth))
        yield Reading("curve", own[worst], truth[worst], y.std() / 10)


def bands(case):
    world = case.world
    cells = world.cells.drop_duplicates(list(world.problem.features))
    band = case.fit().predict_interval(cells)
    truths = world.regression(world.cells.Y, world.problem.features)[cells.index]
    for (value, lower, upper), truth in zip(np.asarray(band), truths, strict=True):
        yield Reading("band", value, truth, (upper - lower) / 4, (lower, upper))


def diagnostics(case):
    """By the default learner, which is close but not exact."""
    world, model = case.world, case.fit()
    yield Reading("extrapolated share", pmar.overlap(model).extrapolated_share, (0, 0.02))
    if not model.plan_.is_joint:
        return
    for row in balance_table(model).itertuples():
        if row.variable in world.problem.features and row.needed:
            truth = world.mean(world.cells[row.variable])
            for side in ("population", "weighted"):
                yield Reading(f"balance {side}", getattr(row, side), (truth - 0.03, truth + 0.03))
    shift = pmar.sensitivity(model, selection_rate=case.given.get("selection_rate")).mean_shift(1)
    least, most = map(world.mean, _lost(case))
    yield Reading("sensitivity", shift, (least - 0.03, most + 0.03))


def scores(case):
    world, model = case.world, case.fit()
    if model.plan_.is_joint:
        truth = world.mean((world.cells.Y - model.predict(world.cells)) ** 2)
        given = {name: v for name, v in case.given.items() if name != "selection_rate"}
        found = model.evaluate(**given).value["mse_doubly_robust"]
        yield Reading("score", found / truth, (0.97, 1.03))


def implications(case):
    given = {n: v for n, v in case.given.items() if n in ("external", "weights", "cluster")}
    found = pmar.check_implications(case.world.problem, case.given["table"], **given)
    rejected = sum(test.rejected for test in found.tests)
    yield Reading("rejected implications", rejected, (0, case.design == "random"))


def report(case):
    given = dict(case.given)
    found = pmar.report(case.world.problem, given.pop("table"), learner="linear", **given)
    yield Reading("report", "<table" in found.to_html(), True)


_ANY, _SUMMED, _NUMBER = tuple(RESPONSES), ("number", "binary"), ("number",)
_FORCED = {"by": "A", "contrast": "A", "force": True}
#: Each question, and the kinds of response that it suits.
QUESTIONS = {
    "by a feature": (asking(lambda w: means(w, "A"), by="A"), _ANY),
    "by another": (asking(lambda w: means(w, "V"), by="V"), _ANY),
    "total": (asking(lambda w: means(w, "A") | totals(w, "A"), by="A", total=True), _SUMMED),
    "contrast": (asking(lambda w: compared(w, "contrast"), contrast="A"), _ANY),
    "effect": (asking(lambda w: compared(w, "effect"), effect="A"), _ANY),
    "coefficients": (saturated, _SUMMED),
    "quantiles": (quantiles, _NUMBER),
    "bounds by group": (lambda case: bounds(case, by="A"), _SUMMED),
    "bounds of an effect": (lambda case: bounds(case, effect="A"), _SUMMED),
    "delta and tipping": (deltas, _NUMBER),
    "forced": (asking(lambda w: means(w, "A") | compared(w, "contrast"), **_FORCED), _ANY),
    "bands": (bands, _SUMMED),
    "fit": (curve, _ANY),
    "diagnostics": (diagnostics, _NUMBER),
    "scores": (scores, _NUMBER),
    "implications": (implications, _ANY),
    "report": (report, _ANY),
    "accuracy of a score": (risk_score, ("binary",)),
    "accuracy": (asking(lambda w: accuracy(w, "A"), accuracy="A"), _SUMMED),
    "accuracy by group": (asking(lambda w: accuracy(w, "V", "A"), accuracy="V", by="A"), _SUMMED),
}
