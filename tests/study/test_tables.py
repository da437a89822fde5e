import re

import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar
from causal_pmar.errors import collected_warnings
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


def test_declared_missing_values_apply_to_every_role_and_table():
    coded = TABLE.fillna(-99).assign(Z=TABLE.Z.mask(TABLE.index < 9, 999))
    with pytest.warns(pmar.PmarWarning, match="leaves out 9 rows"):
        found = predictions(coded, na_values=[-99, "z=999"], missing="drop")
    assert found == pytest.approx(predictions(TABLE[9:]))
    model = pmar.build_estimator(PROBLEM, na_values={"Z": 999})
    with pytest.raises(pmar.PmarError, match="external table: 'Z' in 9 rows"):
        model.fit(TABLE.dropna(), external=coded)
    for option in ({"na_values": {"W": 1}}, {"categorical": "W"}):
        with pytest.raises(pmar.PmarError, match="Unknown column 'W'"):
            predictions(TABLE, **option)


def test_minus_one_for_unlabelled_is_named():
    table = TABLE.assign(Y=np.where(TABLE.S, TABLE.Y > 2, -1)).drop(columns="S")
    with pytest.warns(pmar.PmarWarning, match="unlabelled.*--na-values Y=-1"):
        predictions(table)
    assert predictions(table, na_values="Y=-1") == pytest.approx(
        predictions(table.replace(-1, np.nan))
    )


@pytest.mark.parametrize("labels", [(0, 1), ("no", "yes")])
def test_an_inverted_selection_is_named_and_can_be_declared(labels):
    table = TABLE.assign(S=np.where(TABLE.S, *labels))
    with pytest.raises(pmar.PmarError, match=f"looks inverted.*--positive S={labels[0]}"):
        predictions(table)
    with pytest.warns(pmar.PmarWarning) as caught:
        predictions(table.fillna(0))
    assert any("looks inverted" in str(warning.message) for warning in caught)
    assert predictions(table, positive={"S": labels[0]}) == pytest.approx(predictions(TABLE))


def test_a_selection_under_another_name_is_pointed_at():
    table = TABLE.fillna(0).rename(columns={"S": "worked"})
    with collected_warnings() as said:
        predictions(table)
    assert 'S [columns="worked"]' in said[0]
    model = pmar.build_estimator(PROBLEM.replace(columns={"S": "worked"}), learner="linear")
    with pytest.warns(pmar.PmarWarning, match="value on unselected rows"):
        assert model.fit(table).predict(GRID) == pytest.approx(predictions(TABLE))


GRAPH = "X [exposure]; Y [outcome]; S [selected]; Z [adjusted]; X -> {Y Z S}; Z -> {Y S}\n"
LARGE = cases.table(20_000)
DRAW = np.random.default_rng(1).random(len(LARGE))


def advice(table):
    with pytest.raises(pmar.PmarError, match="Inputs are empty") as caught:
        predictions(table)
    return str(caught.value)


@pytest.mark.parametrize("column", ["Z", "X"])
@pytest.mark.parametrize("by_other", [False, True])
def test_following_the_advice_on_gaps_is_unbiased(column, by_other):
    other = LARGE["X" if column == "Z" else "Z"]
    table = LARGE.assign(**{column: LARGE[column].mask(0.2 + 0.4 * by_other * (other > 0) > DRAW)})
    lines = re.findall(r"(?m)^  (.*)$", advice(table))
    assert lines[0] == f"{column} [seen_if={column}_seen]"
    model = pmar.build_estimator(pmar.parse(GRAPH + "\n".join(lines))).fit(table)
    assert rmse(model.predict(GRID)) < 0.1


def test_gaps_that_go_with_the_selection_are_not_called_random():
    gaps = (DRAW < 0.5) & (LARGE.S == 0)
    text = advice(LARGE.assign(Z=LARGE.Z.mask(gaps)))
    assert "go with 'S'" in text
    assert "[seen_if" not in text
    weights = 1 / (~gaps).groupby(LARGE.S).transform("mean")
    model = pmar.build_estimator(PROBLEM, learner="linear")
    assert rmse(model.fit(LARGE[~gaps], weights=weights[~gaps]).predict(GRID)) < 0.1

    table = LARGE.assign(Z=LARGE.Z.where(LARGE.S == 1))
    assert "exactly where 'S' is 0" in advice(table)
    with pytest.raises(pmar.PmarError, match="path"):
        pmar.build_estimator(pmar.parse(GRAPH + "Z [seen_if=R]; X -> R")).fit(table)


STAGED = pmar.parse(GRAPH + "T [selected]; S -> T")
TWO = TABLE.assign(T=TABLE.S * (DRAW[:400] < 0.7))
TWO = TWO.assign(Y=TWO.Y.where(TWO["T"] == 1))


def staged(table):
    return pmar.build_estimator(STAGED, learner="linear").fit(table).predict(GRID)


@pytest.mark.filterwarnings("error::causal_pmar.errors.PmarWarning")
def test_a_later_stage_may_be_empty_or_absent():
    for table in (TWO.assign(T=TWO["T"].where(TWO.S == 1)), TWO.drop(columns="T")):
        assert staged(table) == pytest.approx(staged(TWO))


def test_a_table_that_contradicts_the_stages():
    stopped, lost = TWO.index[TWO.S == 0][:3], TWO.index[TWO["T"] < TWO.S][:2]
    with pytest.warns(
        pmar.PmarWarning, match=rf"'T' is 1 although 'S' is 0 in 3 rows .* row {stopped[0] + 1}\)"
    ):
        staged(TWO.assign(T=TWO["T"].mask(TWO.index.isin(stopped), 1)))
    for column in "ST":
        with pytest.raises(pmar.PmarError, match=f"'{column}' is empty in 2 rows"):
            staged(TWO.assign(**{column: TWO[column].mask(TWO.index.isin(lost))}))
    with pytest.raises(pmar.PmarError, match="no column for 'S'"):
        staged(TWO.drop(columns="S"))
