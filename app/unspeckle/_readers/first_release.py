"""How the first release read a file, for the workspaces that were saved with it."""

from contextlib import suppress
from pathlib import Path

from unspeckle._errors import ReadError
from unspeckle._readers.io.files import read_head
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions, offers_in


def as_first_released(path: Path, options: ImportOptions) -> ImportOptions:
    """It turned any deep picture with much finer columns on its side, as if it were RF."""
    with suppress(ReadError, OSError, ValueError):
        head = read_head(path)
        if options.axes or not (head.startswith(b"NRRD") or b"NDims" in head):
            return options
        with open_clip(path, options) as clip:
            turns = [offer for offer in offers_in(*clip.warnings) if offer.name == "axes"]
        return options.taking(turns[0]) if turns else options
    return options
