"""What can go wrong with an archive. Each message is one sentence that names the server."""

from unspeckle._errors import UnspeckleError

DROPPED = "it dropped the connection before it had finished"
_LONGEST_QUOTE = 80


class ArchiveError(UnspeckleError):
    """The server cannot be used, so there is no point in asking it anything else."""

    def __init__(self, server: object, cause: str) -> None:
        super().__init__(str(server), cause)
        self.server, self.cause = str(server), cause

    def __str__(self) -> str:
        return f"{self.server}: {self.cause}."


class ConnectionLost(ArchiveError):
    def __init__(self, server: object, cause: str = DROPPED) -> None:
        super().__init__(server, cause)


class RequestRefused(ArchiveError):
    """One request failed, and another may succeed."""


class RequestUnsupported(RequestRefused):
    """The server does not offer this kind of request."""


def one_line(text: object, longest: int = _LONGEST_QUOTE) -> str:
    """A server's own words, short and without control codes."""
    words = "".join(c if c.isprintable() else " " for c in str(text)[: 4 * longest]).split()
    return " ".join(words)[:longest]
