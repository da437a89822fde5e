"""What `.ci/installs` cannot try in one command. Run it beside loan.dag and loans.xlsx."""

import re
import subprocess
import sys
from urllib.parse import urljoin
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

import causal_pmar as pmar


def editor():
    """The page and its files were shipped, and are served."""
    command = ["causal-pmar", "edit", "loan.dag", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://\S+", server.stdout.readline())[0]
            fetch = build_opener(ProxyHandler({})).open
            files = re.findall(r'(?:src|href)="([\w./-]+)"', fetch(address).read().decode())
            assert files
            assert all(fetch(urljoin(address, name)).read() for name in files)
        finally:
            server.terminate()


def other_formats(table):
    """The readers that are imported only on demand are installed."""
    import pyreadstat
    import rdata

    pyreadstat.write_sav(table, "loans.sav")
    rdata.write_rds("loans.rds", table)
    for name in ("loans.sav", "loans.rds"):
        pd.testing.assert_frame_equal(pmar.read_table(name), table, check_dtype=False)


def extras(model, table):
    from distributed import LocalCluster

    model.save("ridge.pmar")
    assert np.allclose(pmar.load_model("ridge.pmar").predict(table), model.predict(table))
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        band = model.predict_interval(table, scheduler=cluster.scheduler_address)
    assert np.allclose(band, model.predict_interval(table))


def no_extras(model):
    try:
        model.save("ridge.pmar")
    except pmar.PmarError as error:
        return "skops" in str(error)


if __name__ == "__main__":
    loans = pmar.read_table("loans.xlsx")
    ridge = pmar.build_estimator(pmar.load("loan.dag"), learner=Ridge()).fit(loans)
    if "--extras" in sys.argv:
        extras(ridge, loans)
    else:
        editor()
        other_formats(loans)
        assert no_extras(ridge)
