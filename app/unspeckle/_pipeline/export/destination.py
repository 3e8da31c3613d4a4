"""Whether an output may be written where it was asked for."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from unspeckle._errors import WriteError
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._writers.atomic import OutputExists as OutputExists


def sources_of(workspace: Workspace) -> list[Path]:
    return [link.path for link in (workspace.source, workspace.reference) if link]


def check_destination(path: Path, sources: Iterable[Path], overwrite: bool) -> None:
    """Refuse to replace a source under any name, and any other file without `overwrite`."""
    if not os.path.lexists(path):
        return
    for source in sources:
        with suppress(OSError):
            if path.samefile(source):
                raise WriteError(path, "it is a source file, which is never overwritten")
    # This covers a source's sidecars too (.raw, .yml), since no output has their suffixes.
    target = Path(os.path.realpath(path))
    if target.suffix.lower() != path.suffix.lower():
        raise WriteError(path, f"it is a link to {target}, which is another kind of file")
    if not overwrite and os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on odd paths
        raise OutputExists(path)
