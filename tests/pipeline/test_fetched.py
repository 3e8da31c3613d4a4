"""The private folder of fetched studies stays within its limit."""

import os

import pytest

from unspeckle._errors import WriteError
from unspeckle._pipeline.pacs.fetched import DiskQuota, empty_fetched, fetched_bytes, study_folder

NAME = f"0001-0001-{'a' * 24}.dcm"


def test_the_longest_unused_go_first_and_the_users_own_files_never():
    shown, old, recent, arriving = (study_folder("A@b:1", f"1.{number}") for number in range(4))
    for age, folder in enumerate((shown, old, recent)):
        folder.mkdir(parents=True)
        (folder / NAME).write_bytes(bytes(1000))
        (folder / "my export.dcm").write_bytes(bytes(10))
        os.utime(folder, (age, age))
    room = DiskQuota(arriving, 3500e-9, in_use=[shown])
    room.make(1000)
    assert [(folder / NAME).exists() for folder in (shown, old, recent)] == [True, False, True]
    with pytest.raises(WriteError, match="limit"):
        room.make(2000)
    assert fetched_bytes() == 1000
    empty_fetched()
    assert fetched_bytes() == 0
    assert all((folder / "my export.dcm").exists() for folder in (shown, old, recent))
