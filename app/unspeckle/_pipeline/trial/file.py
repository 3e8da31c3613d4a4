"""Trials are kept in the user's folder, a file each, and saved after every choice."""

import datetime
import secrets
from pathlib import Path

from unspeckle._errors import ReadError
from unspeckle._pipeline.trial.trial import Trial
from unspeckle._pipeline.workspace import stored


def _folder() -> Path:
    return stored.user_folder() / "trials"


def new_trial_path() -> Path:
    return _folder() / f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}.json"


def save_trial(path: Path, trial: Trial) -> None:
    stored.save_in_user_folder(path, "trial", trial)


def load_trial(path: Path) -> Trial:
    return stored.load(path, "trial", Trial)


def saved_trials() -> tuple[dict[Path, Trial], list[ReadError]]:
    """The trials, newest first, and the errors of those that cannot be read."""
    trials, failures = {}, []
    for path in sorted(_folder().glob("*.json"), reverse=True):
        try:
            trials[path] = load_trial(path)
        except ReadError as error:
            failures.append(error)
    return trials, failures
