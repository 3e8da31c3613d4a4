"""The user's secret key, from which de-identified exports derive their pseudonyms and UIDs."""

import os
import re
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from unspeckle._pipeline.workspace import stored
from unspeckle._writers.atomic import write_error
from unspeckle._writers.pseudonyms import Pseudonyms

_KIND = "pseudonym-key"


@dataclass(frozen=True)
class _Key:
    key: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[0-9a-f]{64}", self.key):
            raise ValueError("its key is damaged; restore it, or delete it to start afresh")


def users_pseudonyms() -> Pseudonyms:
    """The user's pseudonyms. The key is made once, so a study may be exported in several runs."""
    path = stored.user_folder() / f"{_KIND}.json"
    if not os.path.lexists(path):
        _create(path)
    return Pseudonyms(bytes.fromhex(stored.load(path, _KIND, _Key).key))


def _create(path: Path) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}.json")
    stored.save_in_user_folder(draft, _KIND, _Key(secrets.token_hex(32)))
    try:
        with suppress(OSError):  # memory sticks have neither permissions nor links
            draft.chmod(0o600)
            os.link(draft, path)  # which fails if another export has been quicker
        if not path.exists():
            draft.replace(path)
        draft.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(path, error) from error
