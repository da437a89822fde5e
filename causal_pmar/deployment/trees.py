"""Checks of saved trees, since compiled code trusts their sizes and follows their indices."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from causal_pmar.deployment.archive import require

_UNSOUND = "a tree is unsound"
_HEADER = re.compile(
    r"tree\nversion=v\d\nnum_class=([12])\nnum_tree_per_iteration=\1\nlabel_index=0\n"
    r"max_feature_idx=(?P<last>\d{1,9})\n"
    r"objective=\w+(?: sqrt)?(?: num_class:2)?(?: sigmoid:[\d.e+-]+)?\n(?:average_output\n)?"
    r"feature_names=.*\n(?:monotone_constraints=.*\n)?feature_infos=.*\n"
)
_LINE = re.compile(r"([a-z_]+)=([\w .+-]*)", re.ASCII)


def scikit_tree(args: Any, state: Any) -> Any:
    """A tree with one output, from what its `__reduce__` gave."""
    from sklearn.tree._tree import Tree

    require(type(args) is tuple and type(state) is dict, _UNSOUND)
    (width, classes, outputs), nodes, values = args, state["nodes"], state["values"]
    require(all(type(part) is np.ndarray for part in (classes, nodes, values)), _UNSOUND)
    require(type(width) is type(outputs) is int and outputs == 1, _UNSOUND)
    require(classes.shape == (1,) and classes[0] in (1, 2) and nodes.ndim == 1, _UNSOUND)
    tree = Tree(width, classes, 1)
    sizes = {"node_count": len(nodes), "max_depth": int(state["max_depth"])}
    tree.__setstate__({"nodes": nodes, "values": values, **sizes})
    return tree


def require_sound_trees(parts: Iterable[Any], width: Any) -> None:
    """Of the `parts` of a scikit-learn estimator that gives its trees rows of this `width`."""
    require(isinstance(width, int | np.integer), _UNSOUND)
    for part in parts:
        if type(part).__name__ == "Tree":
            nodes = part.__getstate__()["nodes"]
            inner, names = nodes["left_child"] != -1, ("left_child", "right_child", "feature")
        elif type(part).__name__ == "TreePredictor":
            nodes = part.nodes
            require(type(nodes) is np.ndarray and nodes.ndim == 1, _UNSOUND)
            inner, names = nodes["is_leaf"] == 0, ("left", "right", "feature_idx")
            sets = nodes["bitset_idx"][inner & (nodes["is_categorical"] != 0)]
            require(np.all(sets < len(part.raw_left_cat_bitsets)), _UNSOUND)
        else:
            continue
        left, right, column = (nodes[name][inner] for name in names)
        ordered = np.minimum(left, right) > np.flatnonzero(inner)
        inside = (np.maximum(left, right) < len(nodes)) & (column >= 0) & (column < width)
        require(len(nodes) and np.all(ordered & inside), _UNSOUND)


def checked_booster(state: dict[str, Any]) -> dict[str, Any]:
    """A LightGBM booster's attributes, with its text cut down to checked trees."""
    text = state["_handle"]
    require(type(text) is str and "\0" not in text and "\r" not in text, _UNSOUND)
    header = _HEADER.match(text)
    require(header, _UNSOUND)
    assert header is not None
    blocks = re.split(r"\nTree=\d+\n", text[header.end() : text.index("\nend of trees")])[1:]
    trees = [_booster_tree(block, int(header["last"]) + 1) for block in blocks]
    require(len(trees) % int(header[1]) == 0, _UNSOUND)
    body = "".join(f"\nTree={number}\n{tree}\n" for number, tree in enumerate(trees))
    return state | {"_handle": f"{header[0]}{body}\nend of trees\n", "_network": False}


def _booster_tree(block: str, width: int) -> str:
    """The lines that predicting needs. LightGBM allocates what a count says, whatever follows."""
    lines = map(_LINE.fullmatch, block.split("\n"))
    given, kept = {line[1]: line[2].split() for line in lines if line}, {}

    def whole(key: str, count: int, low: int, high: float) -> np.ndarray:
        values = np.array([int(word) for word in given.get(key, ())], dtype=np.int64)
        require(len(values) == count and np.all((low <= values) & (values < high)), _UNSOUND)
        kept[key] = list(map(str, values))
        return values

    def real(key: str, count: int) -> np.ndarray:
        values = [float(word) for word in given.get(key, ())]
        require(len(values) == count, _UNSOUND)
        kept[key] = list(map(repr, values))
        return np.array(values)

    leaves, sets = (int(whole(key, 1, 0, 2**31)[0]) for key in ("num_leaves", "num_cat"))
    splits = leaves - 1
    real("leaf_value", leaves)
    real("shrinkage", 1)
    whole("split_feature", splits, 0, width)
    for side in ("left_child", "right_child"):
        children = whole(side, splits, -leaves, splits)
        require(np.all((children < 0) | (children > np.arange(splits))), _UNSOUND)
    places = real("threshold", splits)[whole("decision_type", splits, 0, 16) % 2 == 1]
    require(np.all((places >= 0) & (places < sets)), _UNSOUND)
    if sets:
        bounds = whole("cat_boundaries", sets + 1, 0, 2**31)
        require(np.all(np.diff(bounds) >= 0), _UNSOUND)
        whole("cat_threshold", bounds[-1], 0, 2**32)
    if whole("is_linear", 1, 0, 2)[0]:
        terms = whole("num_features", leaves, 0, width + 1).sum()
        real("leaf_const", leaves)
        real("leaf_coeff", terms)
        whole("leaf_features", terms, 0, width)
    return "".join(f"{key}={' '.join(words)}\n" for key, words in kept.items())
