"""How a table is typed, or how its parts are paired, does not change the fit in silence."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import causal_pmar as pmar
from causal_pmar.errors import collected_warnings
from causal_pmar.estimation.base import fitted
from causal_pmar.tables.columns.schema import decide
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.errors.PmarWarning")

TABLE = cases.table(300).drop(columns="chance")
X, Y, Z, SEEN = TABLE[["X"]], TABLE.Y, TABLE[["Z"]], TABLE.S == 1


def from_parts(X=X, y=Y, Z=Z, **options):
    return pmar.RepeatedRegressor("linear").fit(X, y, privileged=Z, **options).predict(GRID)


def from_graph(table, problem=PROBLEM, **options):
    return pmar.build_estimator(problem, learner="linear", **options).fit(table)


def test_masks_and_frames_of_other_libraries_give_the_clean_fit():
    clean, nan = pytest.approx(from_parts()), pa.array(Y.to_numpy())
    assert from_parts(y=np.ma.masked_equal(Y.fillna(-99).to_numpy(), -99)) == clean
    assert from_parts(y=pd.Series(pd.arrays.ArrowExtensionArray(nan))) == clean
    for table in (pa.Table.from_pandas(TABLE), pl.from_pandas(TABLE).lazy()):
        assert from_graph(table).predict(pl.from_pandas(GRID)) == clean


def test_parts_that_may_be_paired_wrongly_get_a_message():
    with pytest.raises(pmar.PmarError, match="index of privileged disagrees"):
        from_parts(Z=Z.sort_values("Z"))
    with pytest.warns(pmar.PmarWarning, match="Every row is selected"):
        from_parts(X[SEEN], Y[SEEN], Z[SEEN])
    both = Z.assign(w=np.arange(len(Z)) % 7)
    parts, swapped = (X[SEEN], Y[SEEN], both[SEEN]), both[["w", "Z"]]
    expected = pytest.approx(from_parts(*parts, external=(X, both)))
    assert from_parts(*parts, external=(X, swapped)) == expected
    with pytest.raises(pmar.PmarError, match="same names"):
        from_parts(*parts, external=(X, swapped.rename(columns={"w": "W"})))


def test_codes_are_categories_once_declared_or_typed_so():
    site = pd.Series(np.array([72742, 10305, 55012])[np.digitize(TABLE.Z, [-0.5, 0.5])])
    expected = pytest.approx(from_graph(TABLE.assign(Z="site " + site.astype(str))).predict(GRID))
    declared = PROBLEM.replace(types={"Z": "categorical"})
    assert from_graph(TABLE.assign(Z=site), declared).predict(GRID) == expected
    assert from_graph(TABLE.assign(Z=site.astype("category"))).predict(GRID) == expected
    with pytest.warns(pmar.PmarWarning, match="look like codes.*--categorical Z"):
        assert from_graph(TABLE.assign(Z=site)).predict(GRID) != expected


def test_costs_are_not_predicted_negative_in_silence():
    costs, rows = TABLE.assign(Y=np.exp(Y / 2)), pd.DataFrame({"X": [-6.0, 0]})
    assert from_graph(costs, PROBLEM.replace(types={"Y": "positive"})).predict(rows).min() > 0
    with collected_warnings() as said:
        lowest = from_graph(costs).predict(rows).min()
    assert lowest > 0 or "type=positive" in said[0]


def test_z_that_is_empty_on_every_unselected_row_needs_another_table():
    with pytest.raises(pmar.PmarError, match=r"exactly where 'S' is 0.*--external"):
        from_graph(TABLE.assign(Z=TABLE.Z.where(SEEN)))


def test_the_summary_counts_a_binary_response():
    events = (Y > 3).astype(float).where(SEEN)
    note = fitted(from_graph(TABLE.assign(Y=events))).data.schema.response["Y"].note
    assert f"{events.sum():.0f} of the {SEEN.sum()} selected rows have the value 1" in note


def test_one_label_is_one_whatever_its_spaces_or_unicode_form():
    forms = ["São Paulo", "Sa\u0303o\xa0Paulo", " São \t\nPaulo\u200b", "São Paulo".encode()]
    assert set(decide({"city": pd.Series(forms)}, {})[1]["city"]) == {"São Paulo"}


@pytest.mark.parametrize(
    "dressed", ["<b>Rio</b>&nbsp;", "**Rio**", "\x1b[32mRio\x1b[0m", "Rio.", "Ｒｉｏ"]
)
def test_labels_that_differ_only_in_markup_are_pointed_out(dressed):
    sound = ["Rio", "RIO", "<5", ">5", "5", "A", "A*", "A**", "A+", "a_", "<none>", "*", "**"]
    decide({"city": pd.Series(sound)}, {}, warn=True)
    with pytest.warns(pmar.PmarWarning, match="differ only in markup"):
        decide({"city": pd.Series([*sound, dressed])}, {}, warn=True)


@pytest.mark.parametrize("codes", [["AA", "Aa", "aa"], ["AAA", "Aaa"], ["B/B", "B/b"]])
def test_codes_whose_letter_case_may_matter_are_pointed_out(codes):
    sound = ["RENT", "rent", "NY", "ny", "M", "m", "Off", "off", "ALL", "all"]
    decide({"kind": pd.Series(sound * 10)}, {}, warn=True)
    with pytest.warns(pmar.PmarWarning, match="differ only in letter case"):
        decide({"kind": pd.Series((sound + codes) * 10)}, {}, warn=True)


def test_iso_dates_imply_no_order_of_day_and_month(read):
    table = read("since,x\n2021-05-21,1\n2020-01-02,2\n")
    assert decide({"since": table.since}, {})[0].inputs["since"].date_order is None


def test_a_minus_may_follow_its_number_and_text_may_be_all_empty(read):
    assert read("x\n1.065-\n" + "".join(f"{i}.5\n" for i in range(11))).x[0] == -1.065
    assert decide({"x": pd.Series([" ", None])}, {}, warn=True)[0].inputs["x"].gaps == 2
