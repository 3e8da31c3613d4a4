"""Release 5116e5d wrote the files in version_1/release_5116e5d/, and they are never edited.

`as_opened.json` holds what that release showed when it opened each workspace again.
"""

import json
import shutil
from pathlib import Path

import pytest

from unspeckle._pipeline.analysis.marks import caliper_reading
from unspeckle._pipeline.processing.settings import OPTIONS
from unspeckle._pipeline.workspace import presets, stored
from unspeckle._pipeline.workspace.file import load_workspace, open_processor, save_workspace
from unspeckle._pipeline.workspace.migrations import FORMAT_VERSION
from unspeckle._pipeline.workspace.preferences import load_preferences, update_preferences
from unspeckle._version import VERSION

RELEASED = Path(__file__).parents[1] / "version_1" / "release_5116e5d"
AS_OPENED = json.loads((RELEASED / "as_opened.json").read_bytes())


def assert_holds(new, old, where=""):
    """Every entry of the old file is in the new one, with its value."""
    if isinstance(old, dict):
        for name in old.keys() - {"version"}:
            assert_holds(new[name], old[name], f"{where}.{name}")
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, where)
    else:
        assert new == old, where


def read(path):
    return json.loads(path.read_bytes())


@pytest.mark.parametrize("name", AS_OPENED)
def test_a_released_workspace_shows_what_it_did(name):
    workspace = load_workspace(RELEASED / name)
    processor, then = open_processor(workspace), AS_OPENED[name]
    assert (len(processor.clip), list(processor.projection.shape)) == (
        then["frames"],
        then["picture"],
    )
    assert processor.frame(workspace.frame).mean() == pytest.approx(then["frame_mean"], rel=1e-4)
    assert processor.clip.acquisition.volume is None
    assert not any("not used" in warning for warning in processor.clip.warnings)
    for frame in range(len(processor.clip)):
        calipers = workspace.calipers_on(frame).values()
        assert [caliper_reading(processor, each) for each in calipers] == then["calipers"]
    assert workspace.kept_frames(len(processor.clip)) == range(len(processor.clip))


@pytest.mark.parametrize("name", AS_OPENED)
def test_a_released_workspace_saved_again_keeps_every_entry_and_names_the_release(name, tmp_path):
    path = shutil.copytree(RELEASED, tmp_path / "copy") / name
    workspace = load_workspace(path)
    save_workspace(path, workspace)
    assert_holds(read(path), read(RELEASED / name))
    assert (read(path)["version"], read(path)["saved_by"]) == (FORMAT_VERSION, VERSION)
    assert load_workspace(path) == workspace


def test_released_presets_and_preferences_keep_every_entry_when_they_are_added_to():
    home = shutil.copytree(RELEASED, stored.user_folder(), dirs_exist_ok=True)
    own = presets.own_presets()
    assert len({settings.method for settings in own.values()}) == 23
    switches = [option.name for option in OPTIONS if option.kind == "switch"]
    assert not any(getattr(each, name) for each in own.values() for name in switches)
    presets.save_preset("New", own["LPND of mine"])
    update_preferences()
    assert load_preferences().patient_hidden
    for name in ("presets.json", "preferences.json"):
        assert read(home / name)["version"] == FORMAT_VERSION
        assert_holds(read(home / name), read(RELEASED / name))


def test_a_released_workspace_on_a_frame_that_is_no_longer_counted_opens_on_the_last(tmp_path):
    path = shutil.copytree(RELEASED, tmp_path / "copy") / "loop.unspeckle"
    path.write_text(json.dumps(read(path) | {"frame": 4}))
    workspace = load_workspace(path)
    assert workspace.frame == len(open_processor(workspace).clip) - 1 == 2
