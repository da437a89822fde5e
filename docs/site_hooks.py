"""What the site adds to the pages: the README as its front page, the examples, and docstrings."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
_STUB = (ROOT / "causal_pmar/__init__.pyi").read_text("utf-8")
_MODULES = {name: module for module, name in re.findall(r"from (\S+) import (\w+)", _STUB)}
#: The classes that these functions return, which are not public names themselves.
_RETURNED = {
    "estimate": "inference.result.Estimates",
    "build_estimator": "estimation.from_graph.GraphRegressor",
    "load_model": "deployment.model.SavedModel",
    "report": "reporting.report.Report",
    "assess": "analysis.assessment.Assessment",
    "recover": "analysis.route.Route",
    "robustness": "analysis.fragility.Robustness",
    "overlap": "diagnostics.overlap.Overlap",
    "sensitivity": "diagnostics.sensitivity.Sensitivity",
    "check_implications": "diagnostics.independence.ImplicationTests",
    "run_benchmark": "benchmark.results.BenchmarkResult",
    "benchmark_estimates": "benchmark.performance.EstimateBenchmark",
}


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in sorted(ROOT.glob("examples/*.*")):  # as text, which a browser shows
        files.append(File.generated(config, f"examples/{path.name}.txt", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, config, files):
    markdown = re.sub(r"\]\((?:\.\./)?((?:\.\./)*examples/[\w.]+)\)", r"](\1.txt)", markdown)
    if page.file.src_uri != "reference/api.md":
        return markdown
    return re.sub(r"(?m)(?<=\n\n)(`\w+`,?\s)+$", _entries, markdown)


def _entries(names):
    """A paragraph of nothing but public names becomes their documentation."""
    paths = []
    for name in re.findall(r"\w+", names[0]):
        paths.append(f"causal_pmar{_MODULES[name]}.{name}")
        if name in _RETURNED:
            paths.append(f"causal_pmar.{_RETURNED[name]}")
    return "".join(f"::: {path}\n\n" for path in paths)


class Docstrings(griffe.Extension):
    """Turns docstrings into Markdown. Theirs is NumPy's layout, but with `name : description`."""

    def on_instance(self, *, obj, **_):
        if obj.is_attribute and not obj.docstring:
            above = "\n".join(obj.module.lines[: obj.lineno - 1]) + "\n"
            if comment := re.search(r"(?m)(^ *#: .*\n)+\Z", above):
                obj.docstring = griffe.Docstring(re.sub(r" *#: ", "", comment[0]), parent=obj)
        if obj.docstring:
            text = re.sub(r"(?m)^(\w+)\n-{4,}$", r"**\1**\n", obj.docstring.value)
            text = re.sub(r"(?m)^(\*{0,2}\w[\w, ]*) : ", r"- `\1`: ", text)
            obj.docstring.value = re.sub(r"(?ms)^(>>> .*?)(?=\n\n|\Z)", r"```pycon\n\1\n```", text)
