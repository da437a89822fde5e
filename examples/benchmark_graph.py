"""Generate a benchmark for a graph, and enter an estimator of your own."""

from sklearn.ensemble import RandomForestRegressor

import causal_pmar as pmar


class ImputeThenForest:
    """Any object with these two methods can compete. `y` is NaN on unselected rows."""

    def fit(self, X, y, privileged):
        inputs, seen = X.join(privileged), y.notna()
        inner = RandomForestRegressor(30, min_samples_leaf=5, random_state=0)
        filled = y.where(seen, inner.fit(inputs[seen], y[seen]).predict(inputs))
        self.outer = RandomForestRegressor(30, min_samples_leaf=40, random_state=0).fit(X, filled)
        return self

    def predict(self, X):
        return self.outer.predict(X)


problem = pmar.gallery("ct_referral")
settings = {"repeats": 5, "simulation": {"overlap": 0.05}}
result = pmar.run_benchmark(
    problem,
    methods=["naive", "rr", "oracle"],
    estimators={"forest": ImputeThenForest()},
    **settings,
)
print(result)

# The same datasets as files, for tools in other languages.
print("\nWrote", pmar.export_suite(problem, "ct_suite", **settings))
