"""Strata, finite populations, totals and quantiles, against their closed forms."""

import warnings

import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar

PLAIN = pmar.parse("dag { features=none Y [outcome] S [selected] }")
BY_CELLS = pmar.parse(
    "dag { features=none {k g} -> {Y S} k [adjusted] g [adjusted] Y [outcome] S [selected] }"
)
SIZES = pd.Series({"a": 4400, "b": 750, "c": 300})


def sample():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"k": np.repeat(SIZES.index, [120, 60, 60])})
    table["g"] = np.where(rng.random(240) < 0.3 + 0.3 * (table.k == "b"), "f", "m")
    table["Y"] = (
        table.k.map({"a": 4, "b": 13, "c": 8}) + 2 * (table.g == "f") + rng.normal(size=240)
    )
    drawn = table.groupby("k").Y.transform("size")
    return table.assign(N=table.k.map(SIZES), w=table.k.map(SIZES) / drawn, psu=np.arange(240) % 12)


def counts(values, name):
    return pd.Series(values).rename_axis(name).reset_index(name="count")


@pytest.mark.parametrize("finite", [False, True])
def test_a_stratified_mean_and_total(finite):
    table = sample()
    design = {"weights": "w", "strata": "k", "fpc": "N" if finite else None}
    result = pmar.estimate(PLAIN, table, total=True, **design)
    each = table.groupby("k").Y
    left = 1 - each.size() / SIZES if finite else 1
    total, error = SIZES @ each.mean(), np.sqrt((SIZES**2 * left * each.var() / each.size()).sum())
    assert list(result.table.estimate) == pytest.approx([total / SIZES.sum(), total])
    assert list(result.table.std_error) == pytest.approx([error / SIZES.sum(), error])
    assert result.warnings == ()


def test_clusters_are_nested_in_strata_that_number_their_own():
    table = sample()
    found = pmar.estimate(PLAIN, table, total=True, weights="w", strata="k", cluster="psu").table
    sums = (table.w * table.Y).groupby([table.k, table.psu]).sum()
    assert found.std_error[1] == pytest.approx(np.sqrt(12 * sums.groupby("k").var().sum()))


def test_a_census_with_nonresponse_keeps_the_doubt_about_those_who_did_not_answer():
    rng = np.random.default_rng(1)
    y, seen = rng.normal(size=2000), rng.random(2000) < 0.4
    table = pd.DataFrame({"Y": np.where(seen, y, np.nan), "N": 2000})
    expected = y[seen].std() * np.sqrt((1 - seen.mean()) / seen.sum())
    assert pmar.estimate(PLAIN, table, fpc="N").table.std_error[0] == pytest.approx(
        expected, rel=0.02
    )


def test_cells_give_the_post_stratified_mean_without_variance_of_their_own():
    table, problem = (
        sample(),
        pmar.parse("dag { features=none k [adjusted] Y [outcome] S [selected] k -> {Y S} }"),
    )
    found = pmar.estimate(problem, table, totals=counts(SIZES, "k"), total=True).table
    each, shares = table.groupby("k").Y, SIZES / SIZES.sum()
    assert list(found.estimate) == pytest.approx([shares @ each.mean(), SIZES @ each.mean()])
    error = np.sqrt((shares**2 * each.var() / each.size()).sum())
    assert found.std_error[0] == pytest.approx(error, rel=0.01)
    with pytest.warns(pmar.PmarWarning, match="--totals"):
        pmar.estimate(problem, table, external=counts(SIZES, "k"), weights="count")


def test_margins_are_both_reproduced():
    table, margins = sample(), [counts(SIZES, "k"), counts({"f": 2725, "m": 2725}, "g")]
    for column, level, share in (("k", "b", 750 / 5450), ("g", "f", 0.5)):
        marked = table.assign(Y=(table[column] == level) * 2.0)
        found = pmar.estimate(BY_CELLS, marked, totals=margins)
        assert found.table.estimate[0] == pytest.approx(2 * share)
        assert found.table.std_error[0] < 1e-6
        assert any("raked" in note for note in found.notes)


@pytest.mark.parametrize(
    ("margins", "words"),
    [
        ([counts(SIZES[:2], "k"), counts({"f": 2575, "m": 2575}, "g")], "no count .* k = c"),
        (
            [counts({**SIZES, "d": 0.1}, "k"), counts({"f": 2725, "m": 2725}, "g")],
            "No row .* k = d",
        ),
        ([counts(SIZES, "k"), counts({"f": 2000, "m": 2000}, "g")], "disagree"),
        ([counts(SIZES, "kk")], "did you mean 'k'"),
        ([counts(SIZES, "k")], r"\bg\b"),
    ],
)
def test_totals_that_cannot_serve_get_a_message(margins, words):
    with pytest.raises(pmar.PmarError, match=words):
        pmar.estimate(BY_CELLS, sample(), totals=margins)


def test_weighted_quantiles_and_woodruffs_interval():
    table = sample()
    found = pmar.estimate(PLAIN, table, quantiles=[0.25, 0.5], weights="w").table[1:]
    assert list(found.term) == ["25%", "50%"]

    def quantile(share):
        return np.quantile(table.Y, share, weights=table.w, method="inverted_cdf")

    assert list(found.estimate) == list(quantile([0.25, 0.5]))
    below = quantile(0.5) >= table.Y
    share = np.average(below, weights=table.w)
    error = np.linalg.norm(table.w * (below - share)) / table.w.sum()
    limits = quantile([share - 1.97 * error, share + 1.97 * error])
    assert [found.lower[2], found.upper[2]] == pytest.approx(list(limits), abs=0.03)


def test_options_in_the_graph_repeat_an_analysis_and_a_keyword_overrides_them(tmp_path):
    table = sample()
    table.loc[:9, "Y"] = -99
    table.to_csv(tmp_path / "rows.csv", index=False, sep=";", decimal=",")
    stated = pmar.parse(
        'dag { features=none weights="w" strata="k" na_values="-99" Y [outcome] S [selected] }'
    )
    found = pmar.estimate(stated, tmp_path / "rows.csv")
    given = pmar.estimate(PLAIN, table, weights="w", strata="k", na_values=-99)
    pd.testing.assert_frame_equal(found.table, given.table)
    assert 'Options in force: weights="w"  strata="k"  na_values="-99"' in str(found)
    assert pmar.estimate(stated, table, weights="").table.naive[0] == pytest.approx(
        table.Y[10:].mean()
    )


def test_without_weights_the_sizes_of_the_strata_imply_them():
    table, design = sample(), {"total": True, "strata": "k", "fpc": "N"}
    weighted = pmar.estimate(PLAIN, table, weights="w", **design).table
    pd.testing.assert_frame_equal(pmar.estimate(PLAIN, table, **design).table, weighted)


def test_totals_as_people_write_them(tmp_path):
    problem = pmar.parse("dag { features=none k [adjusted] Y [outcome] S [selected] k -> {Y S} }")
    table, path = sample(), tmp_path / "from_r.csv"
    path.write_text('"","k","Freq"\n"1","a",4400\n"2","b",750\n"3","c",300\n')
    found = pmar.estimate(problem, table, totals=path, total=True).table
    assert found.estimate[1] == pytest.approx(SIZES @ table.groupby("k").Y.mean())
    with pytest.raises(pmar.PmarError, match="percentages"):
        pmar.estimate(problem, table[::3], totals=counts(SIZES / 54.5, "k"), total=True)
    with pytest.warns(pmar.PmarWarning, match="several counts .* k = c"):
        pmar.estimate(problem, table, totals=counts(SIZES.iloc[[0, 1, 2, 2]], "k"))
    with pytest.raises(pmar.PmarError, match=r"Add it as \[adjusted\]"):
        pmar.estimate(PLAIN, table, totals=counts(SIZES, "k"))


def test_a_group_needs_no_place_in_the_graph_where_nothing_is_missing():
    assert pmar.estimate(PLAIN, sample(), by="g", weights="w").warnings == ()


def test_with_nothing_missing_or_held_alike_a_contrast_is_the_difference_of_the_means():
    problem = pmar.parse("dag { k [exposure] Y [outcome] S [selected] k -> Y }")
    found = pmar.estimate(problem, sample(), contrast="k", learner="linear").table
    means = sample().groupby("k").Y.mean()
    assert list(found.estimate[1:]) == pytest.approx(list(means[1:] - means["a"]), abs=1e-9)


def test_with_known_counts_a_total_is_as_sure_as_the_mean():
    margins = [counts(SIZES, "k"), counts({"f": 1000, "m": 4450}, "g")]
    found = pmar.estimate(BY_CELLS, sample(), totals=margins, total=True, strata="k", fpc="N").table
    assert found.std_error[1] == pytest.approx(SIZES.sum() * found.std_error[0])


@pytest.mark.parametrize("cluster", [None, "psu"])
def test_weights_of_0_outside_a_domain_give_what_grouping_by_it_does(cluster):
    table = sample().assign(inside=lambda rows: rows.psu < 8)
    design = {"strata": "k", "cluster": cluster, "fpc": "N", "total": True}
    grouped = pmar.estimate(PLAIN, table, weights="w", by="inside", **design).table
    alone = pmar.estimate(PLAIN, table, weights=table.w * table.inside, **design).table
    assert list(alone.std_error) == pytest.approx(list(grouped.std_error[[2, 5]]))


def test_weights_that_are_something_else_are_questioned():
    table = sample().assign(chance=lambda rows: 1 / rows.w)
    with pytest.warns(pmar.PmarWarning, match="give their inverses"):
        pmar.estimate(PLAIN, table, weights="chance")
    with pytest.warns(pmar.PmarWarning, match="weighted twice"):
        pmar.estimate(PLAIN, table, weights="w", propensity="chance")
    assert pmar.estimate(PLAIN, table, weights=table.w / table.w.sum()).warnings == ()
    with pytest.warns(pmar.PmarWarning, match="repeat each row"):
        pmar.estimate(PLAIN, sample().assign(Freq=3), weights="Freq")


def test_a_prevalence_is_refused_for_a_number():
    with pytest.raises(pmar.PmarError, match="yes/no response"):
        pmar.estimate(PLAIN, sample(), prevalence=0.2)


def test_totals_of_bands_beside_a_number_say_so():
    problem = pmar.parse("dag { features=none psu [adjusted] Y [outcome] S [selected] psu -> Y }")
    with pytest.raises(pmar.PmarError, match="the same bands"):
        pmar.estimate(problem, sample(), totals=counts({"0-5": 900, "6+": 800}, "psu"))


def test_a_keyword_that_drops_a_part_of_the_graphs_list_is_told_of():
    problem = pmar.parse('dag { features=none na_values="-99" Y [outcome] S [selected] }')
    with pytest.warns(pmar.PmarWarning, match="-99 no longer applies"):
        pmar.estimate(problem, sample(), na_values=999)
    with warnings.catch_warnings(action="error"):
        pmar.estimate(problem, sample(), na_values=[999, -99])


BY_K = pmar.parse("dag { features=none k [adjusted] Y [outcome] S [selected] k -> {Y S} }")


def with_nonresponse():
    table = sample().assign(p=lambda rows: rows.k.map({"a": 0.8, "b": 0.5, "c": 0.6}))
    return table.assign(Y=table.Y.where(np.random.default_rng(1).random(240) < table.p))


def test_a_total_of_selected_rows_alone_allows_for_their_number_being_random():
    whole = with_nonresponse().assign(w=10.0)
    table = whole.dropna()
    found = pmar.estimate(BY_K, table, weights="w", propensity="p", total=True).table
    lost_rows_as_zeros = (whole.w * whole.Y / whole.p).fillna(0)
    assert found.std_error[1] == pytest.approx(lost_rows_as_zeros.std() * 240**0.5, rel=0.03)


def test_clusters_that_were_drawn_whole_by_known_chances_have_the_poisson_variance():
    table = sample().assign(psu=np.arange(240) // 4, p=0.02)
    found = pmar.estimate(BY_K, table, propensity="p", cluster="psu", total=True).table
    sums = table.groupby("psu").Y.sum() / 0.02
    assert found.std_error[1] == pytest.approx(np.sqrt(0.98 * (sums**2).sum()), rel=0.02)


def test_chances_beside_an_fpc_and_no_weights_are_the_designs_own():
    table, design = sample(), {"total": True, "strata": "k", "fpc": "N"}
    weighted = pmar.estimate(PLAIN, table, weights="w", **design).table
    found = pmar.estimate(BY_K, table, propensity=1 / table.w, **design).table
    assert list(found.estimate) == pytest.approx(list(weighted.estimate))
    assert list(found.std_error) == pytest.approx(list(weighted.std_error))


def test_the_sizes_of_the_strata_imply_the_weights_beside_known_chances_of_answering():
    table, design = with_nonresponse(), {"total": True, "strata": "k", "fpc": "N"}
    weighted = pmar.estimate(BY_K, table, weights="w", propensity="p", **design).table
    found = pmar.estimate(BY_K, table, propensity="p", **design).table
    pd.testing.assert_frame_equal(found, weighted)


@pytest.mark.parametrize("method", ["iw", "naive"])
def test_by_weights_alone_a_total_is_the_mean_times_the_number_of_rows(method):
    found = pmar.estimate(BY_K, with_nonresponse(), propensity="p", method=method, total=True).table
    assert found.estimate[1] == pytest.approx(240 * found.estimate[0])
    assert found.std_error[1] == pytest.approx(240 * found.std_error[0])


def test_a_total_says_how_many_it_is_over_and_doubts_an_unweighted_external_sample():
    table = sample()
    found = pmar.estimate(BY_K, table, totals=counts(SIZES, "k"), total=True)
    assert any("population of 5,450" in note for note in found.notes)
    with pytest.warns(pmar.PmarWarning, match="total is over its 720 rows"):
        pmar.estimate(BY_K, table, weights="w", external=pd.concat([table[["k"]]] * 3), total=True)


def test_a_subgroup_by_weights_of_0_is_not_passed_off_as_the_population():
    table = sample().assign(w=lambda rows: rows.w * (rows.g == "f"))
    for outside in ({"totals": counts(SIZES, "k")}, {"external": table[["k"]]}):
        with pytest.warns(pmar.PmarWarning, match="For a subgroup.*--by"):
            pmar.estimate(BY_K, table, weights="w", **outside)
    found = pmar.estimate(BY_K, table, weights="w", external=table[["k", "w"]])
    assert not any("subgroup" in text for text in found.warnings)


def test_a_lonely_unit_is_compared_with_the_average_of_all():
    table = sample()[:181]
    with pytest.warns(pmar.PmarWarning, match="single sampled unit"):
        found = pmar.estimate(PLAIN, table, weights="w", strata="k", total=True).table
    parts = table.w * table.Y
    variance = 120 * parts[:120].var() + 60 * parts[120:180].var()
    variance += (parts[180] - parts.mean()) ** 2
    assert found.std_error[1] == pytest.approx(variance**0.5)


def test_a_quantile_of_whole_numbers_is_one_of_them():
    problem = pmar.parse("dag { features=none Z [adjusted] Y [outcome] S [selected] Z -> {Y S} }")
    rng = np.random.default_rng(0)
    z = rng.normal(size=400)
    y = np.where(rng.random(400) < 1 / (1 + np.exp(-z)), rng.poisson(6 * np.exp(z / 3)), np.nan)
    shares, table = np.arange(0.1, 0.9, 0.02), pd.DataFrame({"Z": z, "Y": y})
    found = pmar.estimate(problem, table, quantiles=shares, learner="linear", repeats=3).table[1:]
    assert np.isin(found[["estimate", "lower", "upper"]], y).all()
