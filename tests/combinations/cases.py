"""One cell of the combinations: a world, a shape of data, a design, a method and a question."""

import random
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor

import causal_pmar as pmar
from causal_pmar.estimation.from_graph import GraphRegressor
from tests.combinations.questions import QUESTIONS, Reading
from tests.combinations.shapes import DESIGNS, SHAPES, entry_of, exact, study_of
from tests.combinations.worlds import World, random_problem

#: The last is aipw with a model of the chances that ignores its inputs.
METHODS = ("aipw", "iw", "rr", "wrong chances")
CHOICES = {"shape": SHAPES, "design": DESIGNS, "method": METHODS, "question": QUESTIONS}
#: The warnings that name a true cause of a number that is not the population's.
_EXCUSES = re.compile(
    "nothing is corrected|is not corrected|describe the rows with every feature|has no row with"
    "|is that of a logistic model|refusal was overridden"
)


class Cells(RegressorMixin, BaseEstimator):
    """The weighted mean in each combination of the columns' values: right in every world."""

    def fit(self, X, y, sample_weight=None):
        weights = np.ones(len(y)) if sample_weight is None else sample_weight
        self.keys_, cell = np.unique(self._keys(X), return_inverse=True)
        self.means_ = np.bincount(cell, weights * y) / np.bincount(cell, weights).clip(1e-300)
        return self

    def predict(self, X):
        return self.means_[np.searchsorted(self.keys_, self._keys(X)).clip(max=len(self.keys_) - 1)]

    def _keys(self, X):
        return (np.asarray(X) @ np.pi ** np.arange(X.shape[1])).round(6)


class Outcome(NamedTuple):
    #: "right", "refused", "warned" or "wrong"
    status: str
    readings: list[Reading]
    wrong: list[Reading]
    messages: list[str]


@dataclass(frozen=True)
class Case:
    seed: int
    shape: str
    design: str
    method: str
    question: str

    @classmethod
    def drawn(cls, seed, **choices):
        rng = random.Random(seed)
        drawn = {name: rng.choice([*(choices.get(name) or each)]) for name, each in CHOICES.items()}
        if drawn["method"] == "wrong chances":  # the smoother needs rows, and not only weights
            drawn["design"] = "plain"
        if drawn["question"] in ("delta and tipping", "bounds of an effect"):  # those need chances
            drawn["method"] = drawn["method"].replace("wrong chances", "aipw")
        return cls(seed, **drawn)

    @cached_property
    def world(self):
        rng, rate = random.Random(f"world {self.seed}"), self.shape == "prevalence"
        kinds = QUESTIONS[self.question][1]
        response = "binary" if rate and "binary" in kinds else rng.choice(kinds)
        problem = random_problem(
            rng,
            selected=rate or rng.random() < 0.8,
            gaps=rng.random() < 0.65,
            outcome_led=rate or (self.shape == "selected rows" and rng.random() < 0.6),
        )
        return World(problem, response, self.seed)

    @cached_property
    def given(self):
        if self.shape == "prevalence" and self.world.response != "binary":
            return None
        return study_of(self.world, self.shape, self.design, np.random.default_rng(self.seed))

    @property
    def is_exact(self):
        return DESIGNS[self.design][0] is exact

    def shows(self, node):
        """The cells in which the table has a node."""
        world, whole = self.world, self.shape in ("one table", "known chances")
        entries = [] if whole else [entry_of(world)]
        if self.shape == "selected with chances":
            entries = world.problem.selections or world.problem.indicators
        return world.shows(node) & world.passing(entries)

    def _settings(self):
        wrong = self.method == "wrong chances"
        return {
            "method": "aipw" if wrong else self.method,
            "learner": Cells(),
            "propensity_learner": DummyRegressor() if wrong else Cells(),
            "clip": None if self.is_exact else "auto",
        }

    def estimate(self, **asked):
        problem = self.world.problem
        result = pmar.estimate(problem, repeats=1, **self.given | self._settings() | asked)
        if self.method == "wrong chances" and "not doubly robust" in " ".join(result.notes):
            warnings.warn("That is not corrected with wrong chances.", pmar.PmarWarning, 1)
        return result

    def fit(self):
        settings = self._settings() | {"propensity_learner": Cells()}
        return GraphRegressor(self.world.problem, **settings).fit(**self.given)

    def _is_wrong(self, reading):
        low, high = np.broadcast_to(reading.truth, 2)
        slack = 1e-6 * max(1, abs(reading.found))
        if not self.is_exact:
            slack = max(0.01, reading.error * (4 if self.design == "random" else 1))
        return not low - slack <= reading.found <= high + slack

    def run(self):
        """None if the world has no study of this shape."""
        if self.given is None:
            return None
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("always", pmar.PmarWarning)
            try:
                readings = list(QUESTIONS[self.question][0](self))
            except pmar.PmarError as error:
                if "could not be fitted" in str(error):
                    raise
                return Outcome("refused", [], [], [str(error)])
        messages = [str(each.message) for each in raised]
        readings = [reading for reading in readings if not np.isnan(reading.found)]
        wrong = list(filter(self._is_wrong, readings))
        status = "wrong" if wrong else "right" if readings else "refused"
        if wrong and any(map(_EXCUSES.search, messages)):
            status = "warned"
        return Outcome(status, readings, wrong, messages)
