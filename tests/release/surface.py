"""What a program can rely on: public names, signatures, attributes and flags, as plain values."""

import argparse
import dataclasses
import inspect
from importlib import import_module

import causal_pmar as pmar
from causal_pmar.cli import COMMANDS


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """A class's own public attributes, with the parameters of those that are methods."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    found = dict.fromkeys(field.name for field in fields)
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("causal_pmar"):
            for name in vars(base):
                value = getattr(kind, name, None)
                found[name] = (
                    parameters(value) if inspect.isroutine(value) and callable(value) else None
                )
    return {n: v for n, v in sorted(found.items()) if not n.startswith("_") and "_request" not in n}


def results():
    """One of each object that a public function returns and whose class has no public name."""
    problem = pmar.gallery("privileged")
    table = pmar.Simulator(problem, 0, overlap=0.3).sample(200)
    model = pmar.build_estimator(problem, learner="linear").fit(table)
    tests = pmar.check_implications(problem, table)
    return {
        "build_estimator": model,
        "assess": pmar.assess(problem),
        "assess.members": pmar.assess(problem).members[0],
        "check.conditions": pmar.check(problem).conditions[0],
        "check.conditions.path": pmar.check(problem).conditions[0].path,
        "suggest.obstacle": pmar.suggest(pmar.gallery("nonignorable")).obstacle,
        "fragile_edges": next(pmar.fragile_edges(problem)),
        "robustness": pmar.robustness(problem),
        "overlap": pmar.overlap(model),
        "sensitivity": pmar.sensitivity(model),
        "estimate": pmar.estimate(problem, table, effect="X", learner="linear"),
        "balance": pmar.balance(model),
        "overlap.stages": pmar.overlap(model).stages[0],
        "check.stages": pmar.check(problem).stages[0],
        "plan.stages": model.plan_.stages[0],
        "check_implications": tests,
        "check_implications.tests": tests.tests[0],
        "report": pmar.report(problem, table, learner="linear", n_resamples=0),
        "run_benchmark": pmar.run_benchmark(
            problem, repeats=1, methods="rr", learners="linear", rows=200
        ),
    }


def flags(command):
    parser = argparse.ArgumentParser()
    import_module(f"causal_pmar.cli.{command}").configure(parser)
    return {
        name: {
            "nargs": action.nargs,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }


def surface():
    public = {name: getattr(pmar, name) for name in pmar.__all__ if name != "__version__"}
    classes = {name: item for name, item in public.items() if inspect.isclass(item)}
    classes |= {f"{name}()": type(item) for name, item in results().items()}
    return {
        "calls": {n: parameters(item) for n, item in public.items() if not n.startswith("Pmar")},
        "members": {name: members(kind) for name, kind in classes.items()},
        "flags": {command: flags(command) for command in COMMANDS},
    }
