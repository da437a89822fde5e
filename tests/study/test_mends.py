"""A message's mend, once written into the graph, makes the message go away."""

import numpy as np
import pandas as pd
import pytest

import causal_pmar as pmar
from causal_pmar.errors import Message, collected_warnings

GRAPH = "x [exposure]; y [outcome]; S [selected]; z [adjusted]; {x z} -> y; {x z} -> S"


def table():
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 400))
    seen = rng.random(400) < 0.7
    return pd.DataFrame({"x": x, "z": z, "S": seen * 1, "y": np.where(seen, x + z + noise, np.nan)})


def said(rows, more=""):
    try:
        with collected_warnings() as texts:
            pmar.build_estimator(pmar.parse(f"dag {{ {GRAPH}\n{more} }}"), learner="linear").fit(
                rows
            )
    except pmar.PmarError as error:
        return [Message.of(error)]
    return texts


def written(mend):
    options = [f'{name}="{text}"' for name, text in mend.options.items()]
    columns = [f'{node} [columns="{column}"]' for node, column in mend.columns.items()]
    return "\n".join([*options, *columns, mend.lines])


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize(
    ("change", "label"),
    [
        (lambda t: t.assign(y=t.y.fillna(-99)).drop(columns="S"), "Read -99 in y as missing"),
        (lambda t: t.assign(y=t.y.fillna(-99)), "Read -99 in y as missing"),
        (lambda t: t.assign(z=t.z.mask(t.index % 5 == 0)), "gaps in z depend only on x"),
        (lambda t: t.rename(columns={"x": "salary"}), "Read x from the column salary"),
        (lambda t: t.rename(columns={"z": "score"}), "Read z from the column score"),
        (lambda t: t.rename(columns={"y": "paid"}), "Read y from the column paid"),
    ],
)
def test_the_mend_answers_its_message(change, label, in_file, tmp_path):
    rows = change(table())
    if in_file:
        rows.to_csv(tmp_path / "rows.csv", index=False)
        rows = tmp_path / "rows.csv"
    message = said(rows)[0]
    (mend,) = message.mends
    assert label in mend.label
    assert message.finding.count(". ") <= 1
    assert said(rows, written(mend)) == []
