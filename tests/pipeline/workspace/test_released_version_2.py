"""Release 634323e wrote the files in version_2/release_634323e/, and they are never edited.

`as_opened.json` holds what that release showed for each workspace, and `pixels.npz` what each of
its methods made of one frame.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import unspeckle
from tests.pipeline.workspace.test_released import assert_holds, read
from unspeckle._pipeline.analysis.marks import caliper_reading
from unspeckle._pipeline.export.pseudonym_key import users_pseudonyms
from unspeckle._pipeline.pacs.servers import load_archives, save_fetched_limit
from unspeckle._pipeline.trial.file import load_trial, save_trial
from unspeckle._pipeline.workspace import presets, stored
from unspeckle._pipeline.workspace.autosave import fingerprint_of, read_autosave, write_autosave
from unspeckle._pipeline.workspace.file import load_workspace, open_processor, save_workspace
from unspeckle._pipeline.workspace.preferences import update_preferences
from unspeckle._writers.pseudonyms import Pseudonyms

RELEASED = Path(__file__).parents[1] / "version_2" / "release_634323e"
AS_OPENED = json.loads((RELEASED / "as_opened.json").read_bytes())
with np.load(RELEASED / "pixels.npz") as _file:
    PIXELS = dict(_file)


@pytest.fixture
def home():
    return shutil.copytree(RELEASED / "home", stored.user_folder(), dirs_exist_ok=True)


def assert_nothing_lost(new, old):
    old = read(old)
    del old["saved_by"]
    assert_holds(read(new), old)


@pytest.mark.parametrize("name", AS_OPENED)
def test_a_workspace_shows_what_it_did_and_keeps_every_entry(name, tmp_path):
    path = shutil.copytree(RELEASED, tmp_path / "copy") / name
    workspace, then = load_workspace(path), AS_OPENED[name]
    processor = open_processor(workspace)
    assert len(processor.clip) == then["frames"]
    assert list(processor.projection.shape) == then["picture"]
    assert [caliper_reading(processor, each) for each in workspace.calipers] == then["calipers"]
    save_workspace(path, workspace)
    assert_nothing_lost(path, RELEASED / name)


def test_autosaved_work_still_recognises_its_clip():
    processor = open_processor(load_workspace(RELEASED / "loop.unspeckle"))
    assert fingerprint_of(processor) == AS_OPENED["loop.unspeckle"]["fingerprint"]


def test_the_user_folder_keeps_every_entry_when_it_is_saved_again(home):
    presets.save_preset("New", next(iter(presets.own_presets().values())))
    update_preferences()
    save_fetched_limit(load_archives().fetched_limit_gb)
    for path in home.glob("trials/*"):
        save_trial(path, load_trial(path))
    for path in (*home.glob("kept/*"), *home.glob("recovery/*")):
        write_autosave(path, read_autosave(path))
    files = [path for path in (RELEASED / "home").rglob("*") if path.is_file()]
    assert len(files) == 7
    for path in files:
        assert_nothing_lost(home / path.relative_to(RELEASED / "home"), path)


def test_the_pseudonym_key_is_still_used(home):
    key = bytes.fromhex(read(home / "pseudonym-key.json")["key"])
    assert users_pseudonyms() == Pseudonyms(key)


@pytest.mark.parametrize("suffix", ["dcm", "npz", "tif", "mp4", "nii.gz", "nrrd", "mha"])
def test_an_export_opens(suffix):
    with unspeckle.open(RELEASED / "batch" / f"loop.{suffix}") as clip:
        assert len(clip) == 3


@pytest.mark.parametrize("method", sorted(PIXELS.keys() - {"input"}))
def test_a_method_keeps_its_pixels(method):
    error_db = 20 * np.log10(unspeckle.despeckle(PIXELS["input"], method) / PIXELS[method])
    assert np.abs(error_db).max() < 0.01
