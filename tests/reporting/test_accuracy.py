import numpy as np
import pytest

import causal_pmar as pmar
from causal_pmar.reporting.accuracy import accuracy_blocks
from tests.inference.test_accuracy import LOANS, hidden, judge, liver, loans


def test_the_curves_are_those_of_the_table_and_the_models_hash_is_named(tmp_path):
    path = tmp_path / "m.pmar"
    pmar.build_estimator(LOANS, learner="linear").fit(hidden(loans(500, 1))).save(path)
    found, result = judge(LOANS, hidden(loans(2000)), model=path, cutoffs=0.3)
    blocks = list(accuracy_blocks(result))
    assert pmar.load_model(path).sha256 in blocks[0].text
    (figures,) = (block.figures for block in blocks if block.kind == "pictures")
    _, naive, corrected = (line.get_data() for line in figures["roc_1"].axes[0].lines)
    assert np.trapezoid(*naive[::-1]) == pytest.approx(found.naive["auc"], abs=0.001)
    assert np.trapezoid(*corrected[::-1]) == pytest.approx(found.estimate["auc"], abs=0.002)
    predicted, observed = figures["calibration_1"].axes[0].lines[-1].get_data()
    excess = found.estimate["calibration in the large"]
    assert np.mean(observed - predicted) == pytest.approx(excess, abs=0.002)
    assert f"{found.estimate['event rate at 0.3']:.3f}" in blocks[-1].rows[1]


@pytest.mark.filterwarnings("ignore")
def test_the_report_of_a_case_control_study_says_what_it_gives():
    problem = pmar.parse("dag { T [exposure]; D [outcome]; V [selected]; D -> T; D -> V }")
    found = pmar.report(problem, liver().dropna(), accuracy="T=abnormal", n_resamples=0)
    assert "measures that condition on the response" in found.to_dict()["methods"]
    assert "The sensitivity of T is 0.895" in found.to_html()
    assert "odds ratio" not in str(found.to_dict()["assumptions"])
