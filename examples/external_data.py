"""Correct a clinic's data, where everyone has a diagnosis, with a survey where no one has."""

import numpy as np

import causal_pmar as pmar

problem = pmar.gallery("cervical_screening")
simulator = pmar.Simulator(
    problem, random_state=0, mechanism="linear", binary="disease", overlap=0.1
)
clinic, survey = simulator.sample_external(4000)

model = pmar.build_estimator(problem).fit(clinic, external=survey)
naive = pmar.NaiveRegressor().fit(clinic[["test_result"]], clinic["disease"])
print(model.plan_)

women = survey[["test_result"]]
truth = simulator.conditional_mean(women)
print(f"\nTrue prevalence: {truth.mean():.1%}")
for name, risk in {"naive": naive.predict(women), "corrected": model.predict(women)}.items():
    print(f"{name}: prevalence {risk.mean():.1%}, error in risk {np.abs(risk - truth).mean():.3f}")
