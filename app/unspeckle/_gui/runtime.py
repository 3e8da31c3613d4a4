"""Settings of the whole process that keep the window quick. Only the viewer may change them."""

import gc
import sys

from unspeckle._pipeline.processing.timing import watch_the_compiler
from unspeckle._runtime.threads import give_way_to_the_window

# The GUI thread takes the GIL back after every call into Qt. At Python's usual 5 ms a turn, a
# worker that runs Python (the compiler, above all) would make it wait that long each time.
_GIL_TURN_S = 0.0002
# A full collection goes through all that is new since the last. After Python's usual 10 middle
# ones, the compiler or an import has made enough to stall the window for 50 ms.
_MIDDLE_COLLECTIONS_APART = 2


def favour_the_window() -> None:
    """Call before any worker starts."""
    sys.setswitchinterval(_GIL_TURN_S)
    give_way_to_the_window()
    watch_the_compiler()


def keep_collections_short() -> None:
    """Spare what exists now, and whatever outlives a full collection, from the next one.

    It is mostly libraries and the compiler's tables, and going through them again would stall the
    window for a tenth of a second. A clip's memory is let go without the collector's help.
    """

    def freeze_survivors(phase: str, details: dict[str, int]) -> None:
        if phase == "stop" and details["generation"] == 2:
            gc.freeze()

    gc.freeze()
    gc.set_threshold(*gc.get_threshold()[:2], _MIDDLE_COLLECTIONS_APART)
    gc.callbacks.append(freeze_survivors)
