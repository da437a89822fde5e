"""The user's questions, checked against the graph and turned into quantities."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from causal_pmar.analysis.effects import Adjustment, adjustment, confounding_path
from causal_pmar.analysis.odds_ratios import odds_ratio
from causal_pmar.analysis.plan import Refusal
from causal_pmar.analysis.planning.request import OVERRIDE
from causal_pmar.errors import PmarError, listing, unknown, warn
from causal_pmar.estimation.from_graph import GraphRegressor
from causal_pmar.graph.admg import as_names
from causal_pmar.inference.accuracy.question import AccuracyQuestion
from causal_pmar.inference.analyses import Analyses
from causal_pmar.inference.analysis import Analysis, determining
from causal_pmar.inference.asked import Asked
from causal_pmar.inference.blanks import PREVALENCE, lacks_prevalence
from causal_pmar.inference.coefficients import Coefficients, terms_of
from causal_pmar.inference.contrasts import LevelContrast, contrast_of
from causal_pmar.inference.formula import Formula
from causal_pmar.inference.means import Means, Totals
from causal_pmar.inference.odds_ratios import OddsRatios, Uncorrected, unmoved
from causal_pmar.inference.quantiles import Quantiles
from causal_pmar.inference.quantity import Groups, Quantity
from causal_pmar.inference.shares import ShareContrast, Shares
from causal_pmar.study.planning import sources_of
from causal_pmar.study.study import Study


class Part(NamedTuple):
    analysis: Analysis
    #: Makes the quantity. That waits until the fitting starts, since it may need weights.
    quantity: Callable[[], Quantity]


class Questions:
    """Making it checks every question, and fits no model."""

    def __init__(self, study: Study, model: GraphRegressor, asked: Asked) -> None:
        self.study, self.asked = study, asked
        self.adjustment: Adjustment | None = None
        self._refusal: Refusal | None = None
        #: The study as the effect reads it.
        self._trial = study
        cause = self._with_reference(asked.effect, self._cause)
        compared = self._with_reference(asked.contrast, self._feature)
        formula, columns = self._formula()
        parents = {n: study.column(n) or determining(study, n) for n in as_names(asked.by)}
        named = filter(None, [*parents.values(), compared and compared[0], *columns.values()])
        wanted = [study.owners[column] for column in named]
        self.accuracy = AccuracyQuestion(study, asked) if asked.judges else None
        if self.accuracy is not None:
            declared = study.problem.features + study.problem.privileged
            wanted += [node for node in self.accuracy.nodes if node in declared]
        apart = self._refusal or self._trial is not study
        own = None if self.adjustment is None or apart else self.adjustment.problem
        alone = own is not None and not (wanted or parents or formula is not None or asked.judges)
        if self.adjustment is not None and (alone or own == study.problem):
            wanted.append(self.adjustment.node)
        self._analyses = Analyses(study, model, wanted, bounded=asked.bounded)
        if own is not None and alone:
            self._analyses.problem = own
        self.regression = self._analyses.regression
        self.parts = list(self._summaries(parents))
        if compared is not None:
            features = self._analyses.regression or self._analyses.within(study.problem.features)
            self.parts.append(self._contrast(features, "contrast", *compared))
        if formula is not None:
            self.parts.append(self._coefficients(formula, columns))
        if cause is not None:
            self.parts.append(self._contrast(self._for_effect(model), "effect", *cause))
        if self.accuracy is not None:
            scopes = {n: [study.owners[p]] if p else [] for n, p in parents.items()}
            for by, within in ((None, []), *scopes.items()):
                found = self.accuracy.parts(self._analyses, by, within)
                self.parts += [_ready(*each) for each in found]

    def require_an_answer(self) -> None:
        """Raise the graph's refusal if it leaves nothing to give."""
        refusals = [part.analysis.refusal for part in self.parts]
        if not all(refusals) or self.asked.bounded:
            return
        if not any(isinstance(part.quantity(), Uncorrected) for part in self.parts):
            # Without gaps, the regression's refusal also says which Z would help.
            plain = not self.study.problem.seen_if and self.study.outside is None
            found = self._refusal or (self._analyses.refusal if plain else None) or refusals[-1]
            assert found is not None
            if lacks_prevalence(self.study, self.parts[0].analysis):
                raise Refusal(
                    f"{str(found).removesuffix(OVERRIDE).strip()} As in a case-control study, "
                    f"--coefficients gives log odds ratios. {PREVALENCE}"
                )
            raise found

    def _summaries(self, parents: dict[str, str | None]) -> Iterator[Part]:
        """The mean, and the total and quantiles if they are asked for: overall, then by group."""
        whole = self._analyses.within([])
        scopes = [(whole, whole.everyone)]
        for name, parent in parents.items():
            analysis = self._analyses.within([self.study.owners[parent]] if parent else [])
            if parent is None and whole.refusal is None and not whole.data.is_uncorrected:
                warn(
                    f"The group {name!r} is not known to be a function of X and Z, so its means "
                    "can be biased and their intervals cannot be trusted. Add it to the graph, as "
                    "a feature or with its edges."
                )
            scopes.append((analysis, analysis.groups(name)))
        for analysis, groups in scopes:
            yield from (_ready(analysis, each) for each in self._summarised(analysis, groups))

    def _summarised(self, analysis: Analysis, groups: Groups) -> Iterator[Quantity]:
        data, response = analysis.data, self.study.problem.response
        if data.response.labels:
            self._refuse_for_labels()
            yield Shares(data, groups)
            return
        yield Means(data, groups, response)
        if self.asked.total:
            yield Totals(data, groups, response)
        if self.asked.quantiles:
            yield Quantiles(data, groups, self.asked.quantiles)

    def _refuse_for_labels(self) -> None:
        for name in ("total", "quantiles", "coefficients", "bounds", "tipping"):
            if getattr(self.asked, name):
                raise PmarError(
                    f"A response with three or more labels has shares and their contrasts, and no "
                    f"--{name}. For that, make a yes/no column of the label that matters."
                )

    def _for_effect(self, model: GraphRegressor) -> Analysis:
        assert self.adjustment is not None
        found, analyses = self.adjustment, self._analyses
        if self._refusal is not None:
            return analyses.refused(found.problem, self._refusal)
        if self._trial is not self.study:
            analyses = Analyses(self._trial, model, [found.node], bounded=self.asked.bounded)
        elif analyses.problem == found.problem and analyses.regression is not None:
            return analyses.regression
        return analyses.of(found.problem, [found.node], joint=found.joint)

    def _contrast(self, analysis: Analysis, name: str, column: str, reference: str | None) -> Part:
        spec = analysis.fit.spec
        inputs = spec.final_inputs if analysis.refusal is None else spec.features
        quantity = contrast_of(analysis.data, inputs, column, name, reference)
        if analysis.data.response.labels:
            return _ready(analysis, ShareContrast(quantity))
        if isinstance(quantity, LevelContrast) and self._odds_hold(analysis, column, inputs):
            return _ready(analysis, OddsRatios(quantity))
        return _ready(analysis, quantity)

    def _coefficients(self, formula: Formula, columns: dict[str, str]) -> Part:
        analysis = self._analyses.within(self.study.owners[c] for c in columns.values())
        data, inputs = analysis.data, list(columns.values())
        right = {column for column in inputs if self._odds_hold(analysis, column, inputs)}

        def quantity() -> Quantity:
            weights = data.row_weights * data.complete
            if analysis.refusal is None:
                weights = analysis.splits(self.asked.repeats)[0].nuisances.mass(data.leading)
            matrix, names, reads = terms_of(data, formula, columns, weights)
            found = Coefficients(data, matrix, names)
            if not right:
                return found
            steady = unmoved(data, matrix, [column for column in inputs if column not in right])
            return Uncorrected(found, list(steady & [bool(right & read) for read in reads]))

        return Part(analysis, quantity) if data.leading else _ready(analysis, quantity())

    def _odds_hold(self, analysis: Analysis, column: str, inputs: Sequence[str]) -> bool:
        """Whether, with nothing to correct them by, the rows still give a column's odds ratio."""
        if analysis.refusal is None or not analysis.data.response.has_events:
            return False
        study, node = self.study, self.study.owners[column]
        given = sorted({study.owners[c] for c in inputs} - {node})
        # A part of a node does not block the paths that the whole does.
        whole = all(set(study.groups[other]) <= set(inputs) for other in given)
        found = odds_ratio(study.problem, node, given, also=study.problem.selections)
        if found.holds and found.flexible and whole:
            warn(
                f"Selection depends on {listing(given)} too, so the odds ratio of {column} is "
                "right only if the model follows their bearing on the response closely: in "
                "--coefficients give a number a spline, such as ns(age, 4), and a matching "
                "variable its levels, if each has many rows."
            )
        return found.holds and (whole or (found.rule == "exposure" and not found.flexible))

    def _with_reference(
        self, text: str | None, find: Callable[[str], str]
    ) -> tuple[str, str | None] | None:
        """The column and the reference level of NAME or NAME=LEVEL."""
        if text is None:
            return None
        name, sign, level = str(text).partition("=")
        if not sign or self.study.column(text) is not None:
            return find(text), None
        return find(name.strip()), level

    def _cause(self, name: str) -> str:
        study, column = self.study, self.study.column(name)
        node = name if column is None else study.owners[column]
        if len(columns := study.groups.get(node, (node,))) > 1:
            raise PmarError(
                f"The node {node!r} stands for {listing(columns, most=5)}, and the graph does not "
                "say how those bear on each other. Give the cause a node of its own."
            )
        if (trial := study.as_trial_of(node)) is not None:
            with suppress(Refusal):
                self.adjustment = adjustment(trial.problem, node, trial.recorded, sources_of(trial))
                self._trial = trial
                return columns[0]
        try:
            self.adjustment = adjustment(study.problem, node, study.recorded, sources_of(study))
        except Refusal as refusal:
            try:
                self.adjustment = adjustment(study.problem, node, study.recorded, correctable=False)
            except Refusal:
                raise refusal from None
            self._refusal = refusal
        return columns[0]

    def _feature(self, name: str) -> str:
        study, problem = self.study, self.study.problem
        features = [column for node in problem.features for column in study.groups[node]]
        if (column := study.column(name)) is None:
            raise unknown("feature", name, features, where="to contrast")
        if column not in features:
            raise PmarError(
                f"{name!r} is not a feature. Make it one with --features, or ask for its causal "
                "effect with --effect (effect= in Python)."
            )
        node = study.owners[column]
        if (confounding := confounding_path(problem, node)) is not None:
            mend = f"use --effect {node}"
            if len(study.groups[node]) > 1:
                mend = f"give {column} a node of its own and use --effect"
            warn(
                f"{confounding} It is confounded, and only describes the population; for the "
                f"causal effect, {mend} (effect= in Python)."
            )
        return column

    def _formula(self) -> tuple[Formula | None, dict[str, str]]:
        """The formula, and the column of each of its variables."""
        study, problem, text = self.study, self.study.problem, self.asked.coefficients
        if text is None or text is False:
            return None, {}
        features = tuple(c for c, node in study.owners.items() if node in problem.features)
        if text is True or not str(text).strip():
            return Formula.plain(features), dict(zip(features, features, strict=True))
        response = (problem.response, *study.groups[problem.response])
        formula = Formula.parse(str(text), response, features)
        usable = problem.features + problem.measurable
        known = [column for column, node in study.owners.items() if node in usable]
        columns = {name: study.column(name) or "" for name in formula.variables}
        for name, column in columns.items():
            if column not in known:
                raise unknown("variable", name, known, where="in the formula")
        return formula, columns


def _ready(analysis: Analysis, quantity: Quantity) -> Part:
    return Part(analysis, lambda: quantity)
