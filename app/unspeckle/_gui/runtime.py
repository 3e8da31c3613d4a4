"""Settings of the whole process that keep the window quick. Only the viewer may change them."""

import sys

from unspeckle._pipeline.processing.timing import listen_for_compiling
from unspeckle._runtime.threads import lower_worker_priority

# The GUI thread takes the GIL back after every call into Qt. At Python's usual 5 ms a turn, a
# worker that runs Python (the compiler, above all) would make it wait that long each time.
_GIL_TURN_S = 0.0002


def tune_for_the_window() -> None:
    """Tune the process for the window. Call it before any worker starts."""
    sys.setswitchinterval(_GIL_TURN_S)
    lower_worker_priority()
    listen_for_compiling()
