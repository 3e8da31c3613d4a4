"""Loads the method that a user names: a function, an ONNX model, or results made elsewhere."""

import os
import re
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from unspeckle._errors import SettingError
from unspeckle._filters.declaration import PRESET_NAMES, Method
from unspeckle._filters.plugins.code_files import method_in_file, method_in_module
from unspeckle._filters.plugins.onnx_models import method_in_model
from unspeckle._filters.registry import find_method, is_named, with_own_name
from unspeckle._filters.user_method import MethodError, Origin, UserMethod


def load_typed(text: str, inputs: Sequence[Path] = ()) -> tuple[Method, list[str]]:
    """Load the method that follows --method, and return the rest after colons. This runs code.

    It is NAME, FILE.py:FUNCTION, MODULE:FUNCTION, MODEL.onnx, or a file or folder of results for
    the `inputs`. The last two take :domain= and :range=, and results also :variable=.
    """
    first, *details = (part.strip() for part in _split(text))
    if is_named(first.lower()):
        return find_method(first.lower()), details
    path = Path(first).expanduser()
    function = next((d for d in details[:1] if d and "=" not in d), None)
    if path.suffix.lower() == ".py":
        return with_own_name(method_in_file(path, function)), details[bool(function) :]
    is_dotted = all(part.isidentifier() for part in first.split("."))
    if is_dotted and function and function.lower() not in PRESET_NAMES:
        if _is_module(first.partition(".")[0]) or "." in first:
            return with_own_name(method_in_module(first, function)), details[1:]
        if not os.path.lexists(path):
            raise MethodError(f"{text}: {first} is neither a module nor the name of a method.")
    if not first or not (os.path.lexists(path) or re.search(r"[./\\]", first)):
        return find_method(first.lower()), details  # which says what may have been meant
    keys = {"domain": "domain", "range": "value_range", "variable": "variable"}
    stated = {keys[k]: v for k, _, v in (d.partition("=") for d in details) if k in keys}
    rest = [detail for detail in details if detail.partition("=")[0] not in keys]
    return with_own_name(load_data(path, inputs, **stated)), rest


def load_all_typed(texts: Sequence[str], inputs: Sequence[Path]) -> list[tuple[Method, list[str]]]:
    """Load methods from comma-separated lists. A user's method named twice is loaded once."""
    loaded: list[tuple[Method, list[str]]] = []
    own: dict[Origin, UserMethod] = {}
    for text in texts:
        first = _split(text)[0]
        is_one = "=" in text or ("," in first and os.path.lexists(first))
        for part in [text] if is_one else text.split(","):
            method, details = load_typed(part, inputs)
            if isinstance(method, UserMethod):
                method = own.setdefault(method.origin, with_own_name(method, own.values()))
            loaded.append((method, details))
    return loaded


def folders_typed(texts: Sequence[str]) -> list[Path]:
    """The folders of results among the methods. Nothing is loaded."""
    firsts = (_split(text)[0] for text in texts)
    return [
        Path(each) for each in firsts if each and Path(each).is_dir() and not is_named(each.lower())
    ]


def load_data(path: Path, inputs: Sequence[Path], **stated: str | None) -> UserMethod:
    """Load an ONNX model, or a file or folder of results, as a method."""
    if path.suffix.lower() == ".onnx":
        if stated.pop("variable", None):
            raise SettingError(f"{path}: a model takes a domain and a range, but no variable.")
        return method_in_model(path, **stated)
    from unspeckle._pipeline.datasets.result_files import method_of_results

    return method_of_results(path, inputs, **stated)


def _split(text: str) -> list[str]:
    """Split at the colons that are not part of a path, as that of a Windows drive is."""
    parts = text.split(":")
    kept = 2 if re.match(r"[A-Za-z]:[\\/]", text) else 1
    for count in range(len(parts), kept, -1):
        if os.path.lexists(":".join(parts[:count])):
            kept = count
            break
    return [":".join(parts[:kept]), *parts[kept:]]


def _is_module(name: str) -> bool:
    """Whether a module is installed or in the current folder, which is then added to the path."""
    if name in sys.modules or find_spec(name):
        return True
    if Path(f"{name}.py").is_file() or Path(name).is_dir():
        sys.path.append(str(Path.cwd()))
        return True
    return False
