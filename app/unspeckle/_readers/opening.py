"""Open any file, by its content rather than its name."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from unspeckle._errors import Note, Option, ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.io.archives import is_zip
from unspeckle._readers.io.failures import explained
from unspeckle._readers.io.files import read_head
from unspeckle._readers.options import ImportFindings, ImportOptions
from unspeckle._readers.registry import HEADERLESS, reader_for


def open_clip(
    path: str | PathLike[str],
    options: ImportOptions | None = None,
    findings: ImportFindings | None = None,
) -> SourceClip:
    """Open a file. Raises ReadError, or its subclass ChoicesNeeded when import options would help.

    `findings` is filled in as far as the import gets, whether or not it succeeds.
    """
    path, options, findings = Path(path), options or ImportOptions(), findings or ImportFindings()
    with explained(path):
        if options.as_loop:
            return _open_as_loop(path, options, findings)
        head = read_head(path)
        reader = reader_for(path, head, options)
        if reader is None and is_zip(head):
            return _open_first(path, options, findings)
        return (reader or HEADERLESS).read(path, head, options, findings)


def companions_of(path: Path, options: ImportOptions) -> list[Path]:
    """The other files that opening this one reads: a header's data, a loop's other frames."""
    findings = ImportFindings()
    with explained(path):
        if options.as_loop:
            from unspeckle._readers.folder import loop_of

            if loop := loop_of(path):
                data_files = (file for each in loop.identities for file in each.companions)
                return [file for file in (*loop.files, *data_files) if file != path]
        reader = reader_for(path, read_head(path), options)
        if reader and not reader.holds_arrays:
            return []
    open_clip(path, options, findings).close()
    return [other for other in findings.companions if other != path.resolve()]


def _open_as_loop(path: Path, options: ImportOptions, findings: ImportFindings) -> SourceClip:
    """The loop of a collection, or the one that a file is part of. Any other file opens alone."""
    from unspeckle._readers.folder import is_collection, loop_of, only_loop
    from unspeckle._readers.loop_reading import read_loop

    file = only_loop(path) if is_collection(path) else path
    for_each = replace(options, as_loop=None)
    if loop := loop_of(file):
        return read_loop(loop, open_clip, for_each, findings)
    clip = open_clip(file, for_each, findings)
    if len(clip) > 1:
        return clip
    alone = Note("No other file belongs with this one, so ", Option("as_loop"), " has no effect.")
    return replace(clip, warnings=(*clip.warnings, alone))


def _open_first(archive: Path, options: ImportOptions, findings: ImportFindings) -> SourceClip:
    """Open the first clip of a zip."""
    from unspeckle._readers.folder import list_clips

    if not archive.is_file():
        raise ReadError(archive, "it is a zip within a zip, so unpack the outer one first")
    first, *others = list_clips(archive)
    clip = open_clip(first, options, findings)
    if not others:
        return clip
    warning = (
        f"This is the first of {len(others) + 1:,} clips in the zip; "
        "for another, add its path to the zip's as if that were a folder."
    )
    return replace(clip, warnings=(*clip.warnings, warning))
