"""Remove speckle from medical ultrasound.

Research software, not a certified medical device. The public interface is this module and
`unspeckle.metrics`; every name that starts with an underscore may change.
"""

import importlib as _importlib
import typing as _typing

from unspeckle._errors import ReadError, SettingError, WriteError
from unspeckle._version import VERSION as __version__

if _typing.TYPE_CHECKING:
    from unspeckle import metrics as metrics
    from unspeckle._filters.plugins.functions import method
    from unspeckle._library.clip import Clip, open
    from unspeckle._library.despeckled import Despeckled
    from unspeckle._library.filtering import despeckle
    from unspeckle._library.methods import METHODS, onnx_method

__all__ = [
    "METHODS",
    "Clip",
    "Despeckled",
    "ReadError",
    "SettingError",
    "WriteError",
    "__version__",
    "despeckle",
    "method",
    "onnx_method",
    "open",
]

# Imported on first use, since every command starts here and not all of them need Numba.
_HOMES = {
    "METHODS": "_library.methods",
    "Clip": "_library.clip",
    "Despeckled": "_library.despeckled",
    "despeckle": "_library.filtering",
    "onnx_method": "_library.methods",
    "method": "_filters.plugins.functions",
    "open": "_library.clip",
}

if not _typing.TYPE_CHECKING:  # or a checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "metrics":
            return _importlib.import_module(f"{__name__}.metrics")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, "metrics"})
