"""Compare the naive and the corrected risk with the truth. Run simulate_loans.py first."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import causal_pmar as pmar

problem, loans, truth = pmar.load("loans.dag"), pd.read_csv("loans.csv"), pd.read_csv("truth.csv")
corrected = pmar.build_estimator(problem).fit(loans)
naive = pmar.NaiveRegressor().fit(loans[["income"]], loans.default)
grid = pd.DataFrame({"income": np.linspace(15, 85, 100)})
bands = truth.groupby(pd.qcut(truth.income, 10), observed=True).mean()

figure = Figure(figsize=(7, 3.1), layout="constrained")
axes = figure.subplots()
axes.plot(bands.income, bands.default, "o", color="black", label="True: all applicants", zorder=3)
axes.plot(grid, corrected.predict(grid), color="#0072b2", lw=2.5, label="Corrected: causal-pmar")
axes.plot(grid, naive.predict(grid), "--", color="#d55e00", lw=2.5, label="Naive: approved only")
axes.set(xlabel="Income (thousands)", ylabel="Risk of default", ylim=(0, None))
axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig("loans.png", dpi=110)

rate = pmar.estimate(problem, loans).table.iloc[0]
print("The share of all applicants who would default:")
print(f"  naive      {rate.naive:5.1%}")
print(f"  corrected  {rate.estimate:5.1%}  (95% interval {rate.lower:.1%} to {rate.upper:.1%})")
print(f"  true       {truth.default.mean():5.1%}")
