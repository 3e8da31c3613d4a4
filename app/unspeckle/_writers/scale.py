"""The scale that a file may state for its whole picture."""

from unspeckle._imaging.calibration import TRACES, Calibration


def spacing_everywhere(calibration: Calibration) -> tuple[float, float] | None:
    """The whole picture's spacing.

    None if panes differ in scale, or there is a trace against time.
    """
    has_traces = any(region.kind in TRACES for region in calibration.regions)
    return None if has_traces else calibration.spacing_mm
