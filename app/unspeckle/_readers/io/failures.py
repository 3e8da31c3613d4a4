"""Turn whatever goes wrong while reading into one sentence."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from unspeckle._errors import Cancelled, ReadError, UnspeckleError
from unspeckle._readers.io.byte_source import DamagedData

_LONGEST_DETAIL = 120


@contextmanager
def explained(path: Path, subject: str = "it") -> Iterator[None]:
    """Raise ReadError for any failure inside. Decoders raise every kind of error on bad bytes."""
    try:
        yield
    except (UnspeckleError, Cancelled):
        raise
    except DamagedData as error:
        cause = str(error) if subject == "it" else f"{subject} is damaged ({error})"
        raise ReadError(path, cause) from error
    except FileNotFoundError as error:
        raise ReadError(path, "there is no such file") from error
    except PermissionError as error:
        raise ReadError(path, "you do not have permission to read it") from error
    except ImportError as error:
        raise ReadError(path, f"its decoder cannot be loaded ({error})") from error
    except MemoryError as error:
        raise ReadError(path, f"{subject} does not fit in memory") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise ReadError(path, f"{subject} cannot be read ({error.strerror})") from error
        detail = printable(str(error) or type(error).__name__)
        raise ReadError(path, f"{subject} is damaged ({detail})") from error


def printable(text: str) -> str:
    """Text from a file, made safe and short enough for a message."""
    return "".join(c if c.isprintable() else " " for c in text[:_LONGEST_DETAIL]).strip(" .")
