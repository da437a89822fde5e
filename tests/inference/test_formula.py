"""Formulas give the coefficients of statsmodels and the bases of R."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from causal_pmar import PmarError, PmarWarning
from causal_pmar.inference.formula import Formula

N = 300
ORDER = ["Never", "Former", "Current"]
_random = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "age": _random.uniform(20, 70, N).round(),
        "x": _random.normal(size=N),
        "k": _random.integers(1, 4, N) * 1.0,
        "g": pd.Categorical(_random.choice(list("abc"), N)),
        "smoker": pd.Categorical(_random.choice(ORDER, N), ORDER, ordered=True),
    }
)
TABLE = TABLE.assign(**{"Age.years": TABLE.age, "net pay": TABLE.x, "class": TABLE.g, "C": TABLE.x})
Y = _random.normal(size=N) + np.sin(TABLE.age / 9) + TABLE.smoker.cat.codes


def design(text, table=TABLE, weights=None, names=None):
    formula = Formula.parse(text, ["y"], list(names or table))
    columns = {name: table[name].values for name in formula.variables}
    return formula.design(columns, np.ones(len(table)) if weights is None else weights)


SAME = """age + g; age * g; g - 1; 0 + g + x; g:x; g / x; (age + x + g) ** 2; g * C(k); g:C(k) - 1
bs(age, df=4); bs(age, df=6, degree=2) + g; bs(age, knots=[30, 50]); bs(x, df=5):g
bs(age, df=5, include_intercept=True) - 1; bs(age, df=4, lower_bound=0, upper_bound=99)
cr(age, df=4) - 1; cr(x, df=3, constraints='center'); cc(age, df=4) - 1; center(age) * g
standardize(age); np.log(age) + I(x ** 2); np.maximum(age - 40, 0); C(g, Treatment('b'))
C(g, Treatment(reference=2)); C(g, Sum); C(g, Helmert); C(smoker, Poly); C(smoker, Diff)
C(g, levels=['c', 'a', 'b']); C(x > 0); Q('net pay'); x.clip(0, 1); I((x > 0).astype(int))
I(x / x.std()) + I(age / np.std(age))"""
TRANSLATED = {
    "y ~ I(age^2 + 1) + I(-(x + 1)^2)": "I(age**2 + 1) + I(-(x + 1)**2)",
    "pmax(x, 0, k - 2)": "np.maximum(np.maximum(x, 0), k - 2)",
    "x %in% g": "x:g",
    "(age + x)^2": "age * x",
    "abs(x) + sqrt(age) + log(age, 2)": "np.abs(x) + np.sqrt(age) + np.log2(age)",
    "scale(age) + scale(x, scale=FALSE)": "standardize(age, ddof=1) + center(x)",
    "poly(x, 2, raw=T)": "x + I(x**2)",
    "factor(k) + as.factor(g)": "C(k) + g",
    "relevel(g, ref='B')": "C(g, Treatment('b'))",
    "relevel(factor(k), ref = 3)": "C(k, Treatment(3))",
    "C(k, contr.treatment(2))": "C(k, Treatment(2))",
    "C(g, contr.treatment(3, base=2))": "C(g, Treatment('b'))",
    "C(g, base=3)": "C(g, Treatment('c'))",
    "C(g, contr.SAS)": "C(g, Treatment('c'))",
    "C(g, sum)": "C(g, Sum)",
    "C(smoker, contr.poly)": "C(smoker, Poly)",
    "ordered(g, levels=c('b', 'c', 'a'))": "C(g, Poly, levels=['b', 'c', 'a'])",
    "smoker": "C(smoker, Treatment('Current'))",
    "as.numeric(smoker)": "I(smoker.cat.codes + 1)",
    "log(Age.years) + `net pay` + class": "np.log(age) + x + g",
    "age_years + exp(C) + C(class)": "age + np.exp(x) + g",
    "I(age > 40 & !g %in% c('a', 'b') | x < -1)": "I(1 * ((age > 40) & (g == 'c') | (x < -1)))",
    "ifelse(k %in% 2:3, x, 0)": "I(x * (k > 1))",
    "cut(age, c(0, 30, 50, Inf))": "C(1 * (age > 30) + (age > 50))",
    "I(x - median(x)) + I(smoker >= 'Former')": "I(x - np.median(x)) + I(1 * (smoker != 'Never'))",
}
PAIRS = {text.strip(): text.strip() for text in SAME.replace("\n", ";").split(";")} | TRANSLATED


@pytest.mark.parametrize(("ours", "theirs"), PAIRS.items())
def test_coefficients_are_those_of_statsmodels(ours, theirs):
    right = smf.ols(f"y ~ {theirs}", TABLE.drop(columns="C").assign(y=Y)).fit().params
    found = np.linalg.lstsq(design(ours).matrix, Y)[0]
    assert np.sort(found) == pytest.approx(np.sort(right), rel=1e-6)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_bases_are_those_of_r(tmp_path):
    texts = ["ns(age, 3)", "splines::ns(x, df=1)", "ns(x, knots=c(-1, 1), Boundary.knots=c(-2, 2))"]
    texts += ["ns(x, 4, intercept=TRUE) - 1", "poly(age, 4)", "bs(age, 7)", "scale(x)", "cut(x, 3)"]
    texts += ["cut(age, quantile(age), include.lowest=TRUE)", "C(g, contr.helmert)"]
    TABLE.to_csv(tmp_path / "t.csv")
    script = "library(splines); t <- read.csv('t.csv', stringsAsFactors=TRUE)" + "".join(
        f"; write.csv(model.matrix(~ {text}, t), '{at}.csv')" for at, text in enumerate(texts)
    )
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    for at, text in enumerate(texts):
        right = pd.read_csv(tmp_path / f"{at}.csv", index_col=0).to_numpy()
        assert design(text).matrix == pytest.approx(right, abs=1e-9), text


@pytest.mark.parametrize("text", ["center(x)", "scale(x)", "bs(x, 6)", "ns(x, 4)", "poly(x, 2)"])
def test_weighted_rows_stand_for_their_population(text):
    table = pd.DataFrame({"x": np.linspace(0, 1, 2000)})
    copies = 1 + 9 * (table.x.to_numpy() > 0.7)
    whole = design(text, table.loc[table.index.repeat(copies)]).matrix[copies.cumsum() - 1]
    if "poly" in text:
        whole[:, 1:] *= np.sqrt(copies.mean())
    assert design(text, table, copies * 7.0).matrix == pytest.approx(whole, rel=1e-3, abs=4e-3)


def test_names_and_what_each_column_reads():
    found = design('. - k + g:I(x^2) + np.log(x+9) + I(g=="b")', names=["g", "k", "x"])
    assert dict(zip(found.names, found.reads, strict=True)) == {
        "Intercept": set(),
        **{name: {"g"} for name in ("g[T.b]", "g[T.c]", "I(g == 'b')")},
        **{name: {"x"} for name in ("x", "np.log(x + 9)")},
        **{f"g[{level}]:I(x^2)": {"g", "x"} for level in "abc"},
    }
    odd = {"a + `b`": np.arange(3.0)}
    assert Formula.plain(list(odd)).design(odd, np.ones(3)).names == ["Intercept", *odd]


def test_gaps_are_a_level_or_a_message():
    table = TABLE.assign(g=TABLE.g.where(TABLE.x < 1), k=TABLE.k.where(TABLE.x < 1))
    for text in ("g", "C(k)", "relevel(g, 'c')", "cut(k, 2)"):
        found = design(text, table)
        assert found.names[-1] == f"{text}[T.(empty)]"
        assert (found.matrix[:, -1] == (TABLE.x >= 1)).all()
    for text in ("k", "I(k > 1)", "I(g == 'a')", "ifelse(k > 1, 1, 0)", "ordered(g)", "ns(k, 2)"):
        with pytest.raises(PmarError, match="empty"):
            design(text, table)


def test_a_trend_along_the_alphabet_is_questioned():
    table = TABLE.assign(smoker=pd.Categorical(TABLE.smoker.astype(str)))
    with pytest.warns(PmarWarning, match="only the alphabet's"):
        design("C(smoker, contr.poly)", table)


@pytest.mark.parametrize(
    ("text", "words"),
    {
        "C(g, levels=['a', 'b'])": "leave out 'c'",
        "factor(g, levels=c('a', 'b', 'x'))": "no row has the level 'x'",
        "C(g, Treatment('z'))": "no row has the level 'z'",
        "I(g == 'z')": "no row has the level 'z'",
        "relevel(factor(k - 1), 2)": "both a level and",
        "cut(age, c(30, 50))": "none of its intervals",
        "exp(x, age)": "takes 1 argument",
        "2:x": "inside I",
        "log(g)": "needs numbers",
        "log(x)": "empty or infinite",
        "bs(age, df=2)": "at least 3",
        "bs(age, knots=99)": "between 20 and 70",
        "poly(k, 3)": "at most 2",
        "bs(age, fd=4)": "'fd'",
        "sqr(age)": "did you mean 'sqrt'",
        "open('f')": "Unknown function",
        ". - agee": "did you mean 'age'",
        "log(y) ~ x": "left side",
        "x + (1 | g)": "several parts",
        "net pay": "out of place",
        "log(x": "Write it as in R",
        "x +": "Write it as in R",
        "mean(x)": "one value for each row",
        "C(x):C(age)": "terms for 300 rows",
        "0": "0 terms",
    }.items(),
)
def test_mistakes_get_a_message(text, words):
    with pytest.raises(PmarError, match=words):
        design(text)
