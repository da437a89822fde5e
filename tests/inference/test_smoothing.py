import numpy as np

from causal_pmar.correction.smoothing import Smoother, terms_of


def test_with_more_terms_than_rows_the_left_out_error_is_that_of_new_rows():
    rng = np.random.default_rng(0)
    columns = {f"x{i}": rng.normal(size=2000) for i in range(12)}
    y, fitted = (columns["x0"] + rng.normal(size=2000))[:, None], np.arange(2000) < 100
    terms, own = terms_of(columns, np.ones(2000, dtype=bool))
    assert terms.shape[1] > 100
    errors = y - Smoother(terms, own, fitted, np.ones(100), y[fitted]).predict(y[fitted])
    assert 0.8 < errors[fitted].std() < 1.3
    assert 0.8 < errors[~fitted].std() < 1.3
