import os

import joblib
import pytest
import sklearn

from causal_pmar._parallel import Workers
from causal_pmar.errors import collected_warnings, warn


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading", "sequential"])
def test_every_backend_gives_the_results_configuration_and_warnings_of_one_job(backend):
    def task(number):
        warn(f"About {number}.")
        return number, sklearn.get_config()["transform_output"], os.getpid()

    with (
        joblib.parallel_config(backend=backend),
        sklearn.config_context(transform_output="pandas"),
        collected_warnings() as said,
    ):
        found = list(Workers(2).run(map(joblib.delayed(task), range(3)), 3, "tasks"))
    assert [result[:2] for result in found] == [(number, "pandas") for number in range(3)]
    assert said == ["About 0.", "About 1.", "About 2."]
    assert (found[0][2] != os.getpid()) == (backend in ("loky", "multiprocessing"))
