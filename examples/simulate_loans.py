"""Write loans.csv, in which only approved loans show a default, and truth.csv, in which all do."""

import numpy as np
import pandas as pd
from scipy.special import expit

rng, n = np.random.default_rng(0), 5000
income = rng.uniform(15, 85, n).round(1)  # in thousands
wealth = (income - 50) / 20
care = rng.normal(size=n)  # never recorded, but the underwriter senses it
advice = (care + rng.normal(scale=0.3, size=n)).round(2)
approved = rng.random(n) < 0.1 + 0.9 * expit(0.8 + 0.7 * wealth + 3 * advice)
default = rng.random(n) < expit(-2 - 0.7 * wealth - 1.4 * care)

loans = pd.DataFrame({"income": income, "advice": advice, "approved": approved * 1})
loans.assign(default=np.where(approved, default, np.nan)).to_csv("loans.csv", index=False)
loans.assign(default=default * 1).to_csv("truth.csv", index=False)
