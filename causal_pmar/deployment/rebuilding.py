"""Objects from skops' description of them, by a reader that is stricter than skops' own.

The file chooses among the types in `trusted` and gives their attributes, but never what is called.
An object is made empty and its attributes are filled in, without its constructor or any hook of
its own. The three types that live in compiled code get values that were checked: a loss its one
number, and the trees of scikit-learn and LightGBM their nodes. Each node of the description is
read once and none can refer to another, so the work is in proportion to the file's size.
"""

from __future__ import annotations

import io
import json
import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from causal_pmar.deployment.archive import require
from causal_pmar.deployment.trees import checked_booster, scikit_tree
from causal_pmar.deployment.trusted import Use, trusted

Node = dict[str, Any]


def rebuilt(node: Node) -> Any:
    """What a node describes. A malformed one may raise any error."""
    return LOADERS[node["__loader__"]](node)


def _named(node: Node, *uses: Use) -> Any:
    found = trusted(node["__module__"], node["__class__"], *uses)
    require(found is not None, "a type is put to a use that it does not have")
    return found


def _items(node: Node) -> list[Any]:
    return [rebuilt(item) for item in node["content"]]


def _plain(value: Any) -> Any:
    """A key or a member of a set. Tuples and long integers can be made to share one hash."""
    small = isinstance(value, int) and abs(value) < 2**64
    require(small or value is None or isinstance(value, str | float | np.number), "a key is wrong")
    return value


def _key(kind: type, text: str) -> Any:
    if issubclass(kind, str):
        return text
    return text == "true" if kind in (bool, np.bool_) else _plain(json.loads(text))


def _dict(node: Node) -> dict[Any, Any]:
    made = _named(node, "mapping")()
    kinds, content = rebuilt(node["key_types"]), node["content"]
    for kind, (text, value) in zip(kinds, content.items(), strict=True):
        made[_key(kind, text)] = rebuilt(value)
    return made


def _default_dict(node: Node) -> dict[Any, Any]:
    factory, main = (rebuilt(node["content"][part]) for part in ("default_factory", "main"))
    require(type(main) is dict, "a dictionary is wrong")
    return defaultdict(factory, main)


def _partial(node: Node) -> Callable[..., Any]:
    content = node["content"]
    args, keywords = rebuilt(content["args"]), rebuilt(content["kwds"])
    require(type(args) is tuple and type(keywords) is dict, "a function's arguments are wrong")
    return partial(_named(content["func"], "function"), *args, **keywords)


def _array(node: Node) -> Any:
    if node["type"] == "json":
        return _objects(node)
    stream = io.BytesIO(data := node["file"].tobytes())
    require(np.lib.format.read_magic(stream) == (1, 0), "an array is described wrongly")
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    cells = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    whole = math.prod(shape) * dtype.itemsize == len(data) - stream.tell()
    require(whole and all(c.kind in "biufSU" and c.itemsize for c in cells), "an array is wrong")
    array = np.frombuffer(data, dtype, offset=stream.tell()).copy()
    array = array.reshape(shape, order="F" if fortran else "C")
    return array if node["__class__"] == "ndarray" else array[()]


def _objects(node: Node) -> np.ndarray:
    shape, items = rebuilt(node["shape"]), _items(node)
    require(type(shape) is tuple and 1 <= len(shape) <= 2, "an array is described wrongly")
    if len(shape) == 2:
        require(all(type(row) is list for row in items), "an array is described wrongly")
        items = [item for row in items for item in row]
    require(all(type(length) is int for length in shape), "an array is described wrongly")
    return np.fromiter(items, object, len(items)).reshape(shape)


def _object(node: Node) -> Any:
    kind = _named(node, "object")
    state = rebuilt(node["content"]) if "content" in node else None
    require(state is None or type(state) is dict, "an object's attributes are wrong")
    made = object.__new__(kind)
    if node["__class__"] == "Booster":
        made.__setstate__(checked_booster(state or {}))
    elif state:
        vars(made).update(state)
    return made


def _loss(node: Node) -> Any:
    args = rebuilt(node["__reduce__"]["args"])
    sound = type(args) is tuple and len(args) <= 1 and all(type(arg) is float for arg in args)
    require(sound and not node["content"]["content"], "a loss is wrong")
    return _named(node, "loss")(*args)


def _tree(node: Node) -> Any:
    return scikit_tree(rebuilt(node["__reduce__"]["args"]), rebuilt(node["content"]))


#: The kinds of node that are read. Those for methods, operators and calls of a constructor are not.
LOADERS: dict[str, Callable[[Node], Any]] = {
    "JsonNode": lambda node: json.loads(node["content"]),
    "ListNode": _items,
    "TupleNode": lambda node: tuple(_items(node)),
    "SetNode": lambda node: set(map(_plain, _items(node))),
    "SliceNode": lambda node: slice(*(node["content"][end] for end in ("start", "stop", "step"))),
    "DictNode": _dict,
    "DefaultDictNode": _default_dict,
    "TypeNode": lambda node: _named(node, "value", "mapping", "function"),
    "FunctionNode": lambda node: _named(node, "function"),
    "PartialNode": _partial,
    "NdArrayNode": _array,
    "DTypeNode": lambda node: _array(node["content"]).dtype,
    # Predicting draws nothing, so the state in which fitting left a generator is not read.
    "RandomStateNode": lambda node: np.random.RandomState(0),
    "RandomGeneratorNode": lambda node: np.random.default_rng(0),
    "ObjectNode": _object,
    "LossNode": _loss,
    "TreeNode": _tree,
}
