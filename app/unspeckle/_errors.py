"""The errors and warnings that users are shown. Each message is one sentence."""

import logging
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from typing import Any

LOG_NAME = "unspeckle.errors"


@dataclass(frozen=True)
class Option:
    """An import option that a message names.

    With a `value` and a `button`, the window offers it.
    """

    name: str
    value: Any = None
    button: str = ""


@dataclass(frozen=True)
class _Aside:
    """The options that would change what a message reports, shown in brackets or as buttons."""

    options: tuple[Option, ...]


def as_flag(option: Option) -> str:
    flag = "--" + option.name.replace("_", "-")
    return flag if option.value is None or option.value is True else f"{flag} {option.value}"


def as_keyword(option: Option) -> str:
    return option.name if option.value is None else f"{option.name}={option.value!r}"


class Note(str):
    """Text that names import options, which the command line, library and window each format.

    As a plain string it has the command line's flags. Slicing or formatting gives plain text, so
    build a longer one as Note(first, " ", second).
    """

    parts: tuple["str | Option | _Aside", ...]

    def __new__(cls, *parts: "str | Option | _Aside") -> "Note":
        flat = tuple(p for part in parts for p in (part.parts if type(part) is cls else (part,)))
        note = super().__new__(cls, _spelled(flat, as_flag, True))
        note.parts = flat
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.parts

    def __str__(self) -> str:
        return self  # so that an exception's message is still a Note


def assumed(sentence: str, *others: str | Option) -> Note:
    """A warning of what was assumed, with the options that override it: by name, or with a value.

    assumed("The third axis is taken as time.", Option("third_axis", "space", "Show as a volume"))
    """
    *parts, last = Note(sentence).parts
    stop = "." if isinstance(last, str) and last.endswith(".") else ""
    last = last.removesuffix(".") if isinstance(last, str) else last
    aside = _Aside(tuple(Option(o) if isinstance(o, str) else o for o in others))
    return Note(*parts, last, aside, stop)


def joined(separator: str, parts: Iterable[str | Option]) -> Note:
    return Note(*[each for part in parts for each in (separator, part)][1:])


def spelled(text: str, spell: Callable[[Option], str], with_asides: bool = True) -> str:
    return _spelled(text.parts, spell, with_asides) if isinstance(text, Note) else text


def options_in(*texts: str) -> list[Option]:
    """Every option that the sentences name."""
    parts = [part for text in texts if isinstance(text, Note) for part in text.parts]
    groups = (part.options if isinstance(part, _Aside) else (part,) for part in parts)
    return [option for group in groups for option in group if isinstance(option, Option)]


def _spelled(
    parts: Iterable[str | Option | _Aside], spell: Callable[[Option], str], with_asides: bool
) -> str:
    def text(part: str | Option | _Aside) -> str:
        if not isinstance(part, _Aside):
            return part if isinstance(part, str) else spell(part)
        if not with_asides or not part.options:
            return ""
        if any(option.value is None for option in part.options):
            return f" ({', '.join(map(spell, part.options))})"
        return f" (otherwise give {' or '.join(map(spell, part.options))})"

    return "".join(map(text, parts))


class UnspeckleError(Exception):
    """A failure whose message can be shown to a user as it is."""


@contextmanager
def in_keywords() -> Iterator[None]:
    """Make the errors raised inside name options as the library's keywords, not as flags."""
    try:
        yield
    except UnspeckleError as error:
        error.args = tuple(
            spelled(each, as_keyword) if isinstance(each, Note) else each for each in error.args
        )
        raise


class FileError(UnspeckleError):
    """A failure that names a file and the cause."""

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(path, cause)
        self.path = path

    @property
    def cause(self) -> str:
        cause: str = self.args[1]
        return cause if isinstance(cause, Note) else " ".join(cause.split()).rstrip(".")

    def __str__(self) -> str:
        parts = (f"{self.path}: ", self.cause, "" if self.cause.endswith(("?", ".")) else ".")
        return Note(*parts) if isinstance(self.cause, Note) else "".join(parts)


class ReadError(FileError):
    """A file, or one frame of it, cannot be read. It has the file's `path` and the `cause`."""


class WriteError(FileError):
    """An output file cannot be written. It has the file's `path` and the `cause`."""


class SettingError(UnspeckleError, ValueError):
    """A method, parameter or value is not valid. It is a ValueError."""


class Cancelled(Exception):
    """Work was abandoned because its result is no longer wanted."""


def sentence_for(error: BaseException) -> str:
    """What to tell a user about any failure. An unexpected one is also logged, with its stack."""
    if isinstance(error, UnspeckleError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this."
    detail = " ".join(str(error).split()).rstrip(".")
    sentence = f"Internal error ({type(error).__name__}: {detail})."
    logging.getLogger(LOG_NAME).error("%s", _stack_of(error), extra={"sentence": sentence})
    return sentence


def _stack_of(error: BaseException) -> str:
    """The stack's modules, lines and types only: a message, value or path may name a patient."""
    lines: list[str] = []
    seen: list[BaseException] = []
    current: BaseException | None = error
    while current is not None and current not in seen:
        lines.append(f"{'caused by ' if seen else ''}{type(current).__qualname__}")
        for frame, line in traceback.walk_tb(current.__traceback__):
            lines.append(f"  {frame.f_globals.get('__name__')}:{line} in {frame.f_code.co_name}")
        seen.append(current)
        current = current.__cause__ or current.__context__
    return "\n".join(lines)
