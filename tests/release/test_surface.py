"""A program written against a release keeps working. Never regenerate the frozen files."""

import json
from pathlib import Path

import pytest

from tests.release.surface import surface

#: Defaults that gave wrong numbers, or cost far more than they need, and what they are now.
NEW_DEFAULTS = {
    ("clip", "'quantile'"): "'auto'",
    ("n_resamples", "200"): "None",
    ("n_resamples", "100"): "None",
}


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=["3efa738", "5f73496"])
def released(request):
    return json.loads((Path(__file__).parent / request.param / "surface.json").read_text())


def assert_accepts(old, new, where):
    """Every call that fitted the `old` parameters fits the `new` ones, and means the same."""
    positional = [p[0] for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert [p[0] for p in new if p[1] == "POSITIONAL_OR_KEYWORD"][: len(positional)] == positional
    defaults = {name: default for name, _, default in new}
    for name, _, default in old:
        assert name in defaults, f"{where} lost {name}"
        assert default is None or defaults[name] in (default, NEW_DEFAULTS.get((name, default)))
    for name, kind, default in new:
        known = any(name == p[0] for p in old)
        assert known or default is not None or kind.startswith("VAR"), f"{where} needs {name}"


def test_public_names_take_the_arguments_that_they_took(today, released):
    for name, old in released["calls"].items():
        assert_accepts(old, today["calls"][name], name)


def test_classes_and_results_keep_their_attributes_and_methods(today, released):
    for kind, members in released["members"].items():
        for name, old in members.items():
            assert name in today["members"][kind], f"{kind} lost {name}"
            if old is not None:
                assert_accepts(old, today["members"][kind][name], f"{kind}.{name}")


def test_commands_keep_their_flags_and_require_no_more(today, released):
    for command, flags in released["flags"].items():
        now = today["flags"][command]
        for name, old in flags.items():
            assert now[name]["nargs"] in (old["nargs"], {"+": "*"}.get(old["nargs"], old["nargs"]))
            assert now[name]["choices"] is None or set(old["choices"]) <= set(now[name]["choices"])
        assert all(flags[name]["required"] for name in now if now[name]["required"])
