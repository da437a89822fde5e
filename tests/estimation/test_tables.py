import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM, rmse

TABLE = cases.table(400)
FIRST_SELECTED = int(TABLE.S.to_numpy().argmax())


def predictions(table, **options):
    return pmar.build_estimator(PROBLEM, learner="linear", **options).fit(table).predict(GRID)


def changed(column, value, row=FIRST_SELECTED):
    table = TABLE.astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    "table",
    [
        TABLE.drop(columns="S"),
        TABLE.assign(S=TABLE.S == 1),
        TABLE.assign(S=TABLE.S.map({1: " Yes", 0: "NO"})),
        TABLE.assign(S=TABLE.S.map({1: "approved", 0: "denied"})),
        TABLE.assign(S=2 - TABLE.S),
        TABLE.assign(S=TABLE.S.map({1: "x"})),
        TABLE.rename(columns={"X": " x", "Y": "y "}),
        TABLE.convert_dtypes(),
        TABLE.astype(object),
        TABLE.assign(Z=TABLE.Z.map(repr)),
        TABLE.set_axis([7] * len(TABLE)),
    ],
    ids=range(11),
)
def test_other_spellings_of_a_table_give_the_same_fit(table):
    assert predictions(table) == pytest.approx(predictions(TABLE))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.rename(columns={"Z": "Z1"}), "did you mean 'Z1'"),
        (TABLE.assign(S=0, Y=np.nan), "no selected rows"),
        (TABLE.assign(S=0), "no selected rows"),
        (TABLE[:0], "no selected rows"),
        (changed("Z", None, 4), r"'Z' in 1 row \(first in data row 5\).*--missing drop"),
        (changed("Y", None), "says selected but 'Y' is empty in 1 row"),
        (changed("S", None), "'S' is empty in 1 row"),
        (changed("S", "maybe"), "recode it as 1 or yes"),
        (changed("Z", "12 kg", 9), "'12 kg' in data row 10"),
        (changed("X", np.inf, 2), "infinite in data row 3"),
        (cases.hide(TABLE.assign(Y=np.where(TABLE.Z > 1, "bad", "good"))), "--positive"),
        (TABLE.assign(Z=np.nan), "'Z' is empty .* in every row"),
        (TABLE.to_numpy(), "DataFrame"),
    ],
    ids=range(13),
)
def test_bad_tables_get_a_message(table, message):
    with pytest.raises(pmar.PmarError, match=message):
        predictions(table)


def test_the_positive_label_says_which_way_round():
    table = cases.hide(TABLE.assign(Y=np.where(TABLE.Y > 3, "bad", "good")))
    bad, good = (predictions(table, positive=label, method="iw") for label in ("Bad", "good"))
    assert bad == pytest.approx(1 - good, abs=1e-3)
    assert bad[-1] > 0.5 > bad[0]


def test_gaps_are_dropped_or_imputed_only_on_request_and_with_counts():
    table = TABLE.assign(Z=TABLE.Z.mask(TABLE.index < 20))
    with pytest.warns(pmar.PmarWarning, match="leaves out 20 rows of 400"):
        assert predictions(table, missing="drop") == pytest.approx(predictions(TABLE[20:]))
    with pytest.warns(pmar.PmarWarning, match="20 rows.*imputed"):
        assert rmse(predictions(table, missing="impute")) < 0.4
    model = pmar.build_estimator(PROBLEM, missing="drop").fit(TABLE)
    with pytest.warns(pmar.PmarWarning, match="rows to predict for"):
        assert np.isnan(model.predict(pd.DataFrame({"X": [0, np.nan, 1]}))).tolist() == [0, 1, 0]


def test_a_table_of_selected_rows_alone_gets_a_warning():
    with pytest.warns(pmar.PmarWarning, match="Every row is selected"):
        predictions(TABLE.dropna())


def messy(n, seed):
    rng, table = np.random.default_rng(seed), cases.complete(n, seed)
    region = rng.choice(["north", "south", "east"], n)
    x = pd.DataFrame(
        {
            "income": 1e9 + 1e6 * table.X,
            "twin": 1e-8 * table.X,
            "constant": 3,
            "region": region,
            "owner": rng.random(n) < 0.5,
            "children": rng.integers(3, size=n),
            "since": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(999, size=n), "D"),
        }
    )
    effect = 3 * (region == "north")
    return x, cases.hide(table.assign(Y=table.Y + effect)), 1 + 2 * table.X + effect


@pytest.mark.parametrize("learner", ["auto", "thin-plate", "gam", "tree", "boosting", "linear"])
@pytest.mark.parametrize(("rows", "most"), [(60, 2.3), (1200, 1.1)])
def test_mixed_constant_and_collinear_columns(learner, rows, most):
    (x, table, _), (new, _, truth) = messy(rows, 0), messy(300, 1)
    model = pmar.RepeatedRegressor(learner).fit(x, table.Y, privileged=table.Z)
    assert rmse(model.predict(new), truth) < most < truth.std()


def test_an_unseen_category_counts_as_an_average_one():
    x, table, _ = messy(600, 0)
    model = pmar.RepeatedRegressor("linear").fit(x, table.Y, privileged=table.Z)
    shares = x.region.value_counts(normalize=True)
    rows = x.iloc[[0] * 4].assign(region=[*shares.index.str.upper(), "west"])
    with pytest.warns(pmar.PmarWarning, match="In 1 row, 'region' has a level.*'west'"):
        *known, unseen = model.predict(rows)
    assert unseen == pytest.approx(np.dot(known, shares))


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"learner": "splines"}, {}, "Unknown learner"),
        ({"learner": list}, {}, "estimator object"),
        ({"methd": "rr"}, {}, "did you mean 'method'"),
        ({"clip": "top"}, {}, "Unknown value 'top' for clip"),
        ({"cross_fit": 150}, {}, "fewer folds"),
        ({"missing": "skip"}, {}, "for missing"),
        ({}, {"propensity": TABLE.chance * 2}, "at most 1"),
        ({}, {"propensity": [0.5]}, "one for each row"),
        ({}, {"external": TABLE[["X"]]}, "external table"),
    ],
)
def test_bad_options_get_a_message(options, data, message):
    with pytest.raises(pmar.PmarError, match=message):
        pmar.build_estimator(PROBLEM, **options).fit(TABLE, **data)


def test_levels_are_matched_across_two_tables_or_their_mismatch_is_named():
    def fit(selected_words, external_words):
        seen, population = (
            table.assign(Z=np.where(table.Z > 0, *words))
            for table, words in ((TABLE.dropna(), selected_words), (TABLE, external_words))
        )
        return pmar.build_estimator(PROBLEM).fit(seen, external=population).predict(GRID)

    assert fit(["Yes", "No"], [1, 0]) == pytest.approx(fit(["Yes", "No"], ["Yes", "No"]))
    with pytest.warns(pmar.PmarWarning, match="400 rows, 'Z' has a level that no selected row"):
        fit(["M", "F"], ["Male", "Female"])


@pytest.mark.filterwarnings("ignore:In .* has a level")
def test_amounts_left_as_text_get_a_warning():
    with pytest.warns(pmar.PmarWarning, match="'Z' is text with .* convert them to numbers"):
        predictions(TABLE.assign(Z=TABLE.Z.map("${:.3f}".format)))


def test_an_empty_column_is_not_chosen_as_z():
    problem = pmar.parse("X -> Y; A -> Y; A -> B -> S")
    table = TABLE.assign(A=np.nan, B=TABLE.Z)
    assert pmar.build_estimator(problem).fit(table).plan_.privileged == ("B",)
