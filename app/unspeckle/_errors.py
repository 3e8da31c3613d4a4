"""The errors that users are shown. Each message is one sentence."""

from os import PathLike


class UnspeckleError(Exception):
    """A failure whose message can be shown to a user as it is."""


class FileError(UnspeckleError):
    """A failure that names a file and the cause."""

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = " ".join(cause.split()).rstrip(".")

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}{'' if self.cause.endswith('?') else '.'}"


class ReadError(FileError):
    """A file, or one frame of it, cannot be used."""


class WriteError(FileError):
    """An output cannot be written."""


class SettingError(UnspeckleError, ValueError):
    """A method, parameter or value is not valid."""


class Cancelled(Exception):
    """Work was abandoned because its result is no longer wanted."""


def sentence_for(error: Exception) -> str:
    """What to tell a user about any failure, foreseen or not."""
    if isinstance(error, UnspeckleError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    detail = " ".join(str(error).split()).rstrip(".")
    return f"Unspeckle met a fault of its own ({type(error).__name__}: {detail})."
