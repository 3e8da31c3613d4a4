import logging
import warnings
from typing import NamedTuple

import pytest

from tests.pipeline.export_clips import write_loop
from unspeckle._cli.main import main


class Ending(NamedTuple):
    status: int
    out: str
    err: str

    def refused(self, status, *words):
        """Whether it ended with this status and one line on stderr that holds the words."""
        is_one_line = self.err.count("\n") == 1
        return self.status == status and is_one_line and all(str(w) in self.err for w in words)


@pytest.fixture
def unspeckle(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in a folder that holds loop.dcm."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("UNSPECKLE_DEBUG", raising=False)
    monkeypatch.setattr(logging, "lastResort", logging.lastResort)
    write_loop(tmp_path / "loop.dcm")

    def run(*words):
        with warnings.catch_warnings():
            try:
                status = main([str(word) for word in words])
            except SystemExit as leaving:
                status = leaving.code
        return Ending(status, *capsys.readouterr())

    return run
