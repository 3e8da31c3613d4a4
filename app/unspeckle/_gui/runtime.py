"""Settings of the whole process that keep the window quick. Only the viewer may change them."""

import gc
import sys
from importlib import import_module

from unspeckle._threads import give_way_to_the_window

# The GUI thread takes the GIL back after every call into Qt. At Python's usual 5 ms a turn, a
# worker that runs Python (the compiler, above all) would make it wait that long each time.
_GIL_TURN_S = 0.0002


def favour_the_window() -> None:
    """Call before any worker starts."""
    sys.setswitchinterval(_GIL_TURN_S)
    give_way_to_the_window()
    # Numba imports all of scipy.linalg, a tenth of the start, to see whether there is a BLAS.
    # No kernel of ours uses one.
    import_module("numba.np.linalg").ensure_blas = lambda: None  # type: ignore[attr-defined]


def keep_collections_short() -> None:
    """Spare what exists now, and whatever outlives a full collection, from the next one.

    It is mostly libraries and the compiler's tables, and going through them again would stall the
    window for a tenth of a second. A clip's memory is let go without the collector's help.
    """

    def freeze_survivors(phase: str, details: dict[str, int]) -> None:
        if phase == "stop" and details["generation"] == 2:
            gc.freeze()

    gc.freeze()
    gc.callbacks.append(freeze_survivors)
