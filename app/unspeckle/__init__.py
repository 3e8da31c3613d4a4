"""Remove speckle from medical ultrasound.

Research software, not a certified medical device. The public interface is this module and
`unspeckle.metrics`; every name that starts with an underscore may change.
"""

from unspeckle._errors import ReadError, SettingError
from unspeckle._filters.registry import METHODS
from unspeckle._library import despeckle, open
from unspeckle._version import VERSION as __version__

__all__ = ["METHODS", "ReadError", "SettingError", "__version__", "despeckle", "open"]
