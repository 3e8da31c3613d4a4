"""The files in version_1/ are as that format was released. They must open for good: never edit."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.pipeline.made_clips import BACKGROUND, TARGET, two_tone, workspace_of
from unspeckle._errors import ReadError, SettingError, WriteError
from unspeckle._filters.registry import METHODS
from unspeckle._imaging.grey import GreyMap
from unspeckle._measure.shapes import Line, MaskEdit, Roi, Shape
from unspeckle._pipeline.analysis.roi_measurement import table_rows
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.settings import OPTIONS, Settings
from unspeckle._pipeline.workspace import presets, stored
from unspeckle._pipeline.workspace.autosave import read_autosave
from unspeckle._pipeline.workspace.file import (
    BrokenLinkError,
    load_workspace,
    open_processor,
    save_workspace,
    with_checksums,
)
from unspeckle._pipeline.workspace.preferences import Preferences, load_preferences
from unspeckle._pipeline.workspace.workspace import Caliper, Edges, LinkedFile, View, Workspace
from unspeckle._readers.options import ImportOptions

RELEASED = Path(__file__).parents[1] / "version_1"
OUTLINE = Shape("polygon", ((0, 0), (95, 0), (95, 79), (3, 75)))


def everything(folder):
    """A workspace in which no field has its default."""
    return Workspace(
        source=LinkedFile(folder / "scans" / "é loop.npy"),
        import_options=ImportOptions(
            signal="envelope", axes="frame,depth,line", geometry="none", third_axis="time"
        ),
        corrections=Corrections(
            mask_edits=(MaskEdit("replace", OUTLINE),), spacing_mm=(0.2, 0.2), dynamic_range_db=50
        ),
        tiles=(
            Settings.of(
                "lpndsf", mae=0.01, layers=3, shock_ratios=(0.5, 2), temporal=0.5, blend=0.9
            ),
            replace(Settings.of("srad", iterations=20), uniform_roi=BACKGROUND.shape),
        ),
        main=1,
        frame=1,
        rois=(TARGET, BACKGROUND, Roi('=ü "<b>"', Shape("ellipse", ((5, 5), (30.25, 40))))),
        calipers=(Caliper((1, 2), (30, 40)),),
        line=Line((10, 40), (80, 41.5)),
        line_width_px=5,
        domain="envelope",
        view=View(
            mode="grid",
            wipe=0.25,
            removed=True,
            mask=True,
            blind=True,
            edges=Edges(shown="alone", sigma_px=1, low=3, high=7),
            grey=GreyMap(-50, -5),
            zoom=2,
            centre=(40, 30),
        ),
    )


@pytest.fixture
def saved(tmp_path):
    workspace = everything(tmp_path / "study")
    workspace.source.path.parent.mkdir(parents=True)
    np.save(workspace.source.path, two_tone(2))
    path = tmp_path / "study" / "work.unspeckle"
    save_workspace(path, with_checksums(workspace))
    return path


def test_a_workspace_reopens_exactly_with_the_same_numbers_after_its_folder_moves(saved, tmp_path):
    first = load_workspace(saved)
    assert first == with_checksums(everything(saved.parent))
    numbers = table_rows(open_processor(first), first, [0, 1])
    moved = saved.parent.rename(tmp_path / "elsewhere")
    second = load_workspace(moved / saved.name)
    assert table_rows(open_processor(second), second, [0, 1]) == numbers


def test_a_moved_source_is_found_beside_the_workspace_or_where_the_user_says(saved, tmp_path):
    source = load_workspace(saved).source.path
    beside = source.rename(saved.with_name(source.name))
    assert load_workspace(saved).source.path == beside
    far = beside.rename(tmp_path / "far.npy")
    with pytest.raises(BrokenLinkError, match="not there"):
        open_processor(load_workspace(saved))
    assert open_processor(load_workspace(saved), far).clip.path == far


def test_another_file_under_the_sources_name_is_refused(saved):
    workspace = load_workspace(saved)
    np.save(workspace.source.path, 2 * two_tone(2))
    with pytest.raises(BrokenLinkError, match="differs"):
        open_processor(workspace)


@pytest.mark.parametrize(("opened", "changed"), [(".mhd", ".raw"), (".raw", ".mhd")])
def test_a_changed_companion_file_is_refused(tmp_path, opened, changed):
    header = tmp_path / "scan.mhd"
    fields = "ObjectType = Image\nNDims = 2\nDimSize = 16 16\nElementSpacing = 1 1\n"
    header.write_text(f"{fields}ElementType = MET_UCHAR\nElementDataFile = scan.raw\n")
    header.with_suffix(".raw").write_bytes(bytes(range(256)))
    workspace = with_checksums(workspace_of(source=LinkedFile(header.with_suffix(opened))))
    assert open_processor(workspace).clip.rows == 16
    other = header.with_suffix(changed)
    other.write_bytes(other.read_bytes().replace(b"1 1", b"2 2").replace(b"\xff", b"\x00"))
    with pytest.raises(BrokenLinkError, match="differs"):
        open_processor(workspace)


def test_whole_numbers_may_be_written_with_a_point(saved):
    expected = load_workspace(saved)
    saved.write_text(json.dumps(json.loads(saved.read_bytes(), parse_int=float)))
    assert load_workspace(saved) == expected


def test_a_workspace_is_never_saved_over_its_source(saved):
    workspace = load_workspace(saved)
    with pytest.raises(WriteError, match="never overwritten"):
        save_workspace(workspace.source.path, workspace)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_workspace_survives_a_windows_editor(saved, encoding):
    expected = load_workspace(saved)
    text = saved.read_text("utf-8").replace("scans/", "scans\\\\")
    saved.write_text(text, encoding, newline="\r\n")
    assert load_workspace(saved) == expected


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 99, "saved_by": "9.1"}, "needs a newer Unspeckle .*saved by 9.1"),
        ({"trim": [1, 0]}, "last frame must be from 1"),
        ({"calipers": [{"start": [0, 0], "end": [1, 1], "frame": -1}]}, "frame must be from 0"),
        ({"format": "other"}, "not an Unspeckle workspace"),
        ({"frame": "1"}, "frame must be a whole number"),
        ({"frame": 0.5}, "frame must be a whole number"),
        ({"version": float("nan")}, "no valid format version"),
        ({"tiles": [{"method": "lpdn"}]}, r"did you mean lpnd\?$"),
        ({"rois": [{"name": " ", "shape": {"kind": "ellipse", "points": [[0, 0]] * 2}}]}, "name"),
        ({"main": 7}, "main must be from 0 to 1"),
        ({"tiles": [{"method": "lpnd", "values": {"mae": -1}}]}, r"in tiles\[0\], mae must be"),
        ({"tiles": [{"method": "nope"}]}, "not a method"),
        ({"rios": []}, "'rios' is not a known entry"),
        ({"line": {"start": [0, 0]}}, "line.end is missing"),
        ({"line": {"start": [0, float("nan")], "end": [1, 1]}}, r"line.start\[1\] must be"),
        ({"view": {"grey": {"black": 5, "white": 5}}}, "black must be below"),
        ({"domain": "log"}, "domain must be envelope or db or display"),
    ],
)
def test_a_faulty_workspace_gets_a_sentence_naming_the_entry(saved, change, words):
    saved.write_text(json.dumps(json.loads(saved.read_bytes()) | change))
    with pytest.raises(ReadError, match=rf"work\.unspeckle: .*{words}"):
        load_workspace(saved)


def test_any_value_in_any_place_either_loads_or_is_refused_in_a_sentence(saved):
    def places(node):
        keys = node if isinstance(node, dict) else range(len(node)) if type(node) is list else ()
        return [place for key in keys for place in [(node, key), *places(node[key])]]

    rng, text, refused = np.random.default_rng(0), saved.read_text("utf-8"), 0
    odd = [None, True, -1, 10**400, 1e308, "", "x\0", [], [[]], {}, {"self": 1}]
    for _ in range(300):
        document = json.loads(text)
        spots = places(document)
        node, key = spots[rng.integers(len(spots))]
        node[key] = odd[rng.integers(len(odd))]
        saved.write_text(json.dumps(document))
        try:
            load_workspace(saved)
        except ReadError:
            refused += 1
    assert 200 < refused < 300


def test_every_methods_settings_survive_saving(tmp_path):
    for name in METHODS:
        workspace = workspace_of(tiles=(Settings.of(name, "strong"),))
        save_workspace(tmp_path / "w.json", workspace)
        assert load_workspace(tmp_path / "w.json").tiles == workspace.tiles


def test_own_presets_are_kept_and_found_by_name():
    liver = Settings.of("lpndsf", mae=0.02, blend=0.7)
    presets.save_preset("Liver", liver)
    presets.save_preset("Other", Settings.of("lee"))
    presets.delete_preset("Other")
    assert presets.own_presets() == {"Liver": liver}
    assert presets.settings_for(None, "Liver") == liver
    with pytest.raises(SettingError, match="is for lpndsf"):
        presets.settings_for("srad", "Liver")
    with pytest.raises(SettingError, match="other than Light"):
        presets.save_preset(" medium", liver)


def test_damaged_presets_are_never_written_over():
    path = stored.user_folder() / "presets.json"
    path.write_text('{"presets": {"Liver"')
    with pytest.raises(ReadError, match="not valid JSON"):
        presets.save_preset("New", Settings.of("lpnd"))
    assert path.read_text() == '{"presets": {"Liver"'


def test_files_of_format_version_1_open_whole():
    assert load_workspace(RELEASED / "workspace.unspeckle") == everything(RELEASED.resolve())
    shutil.copytree(RELEASED, stored.user_folder(), dirs_exist_ok=True)
    written = json.loads((RELEASED / "presets.json").read_bytes())["presets"]
    for name, settings in presets.own_presets().items():
        values = json.loads(json.dumps(settings.values))
        assert written.pop(name)["values"].items() <= values.items()
    assert not written
    assert load_preferences() == Preferences(
        recent_files=(Path("scans/a.dcm"),),
        patient_hidden=True,
        measurements_shown=True,
        measurements_height_px=250,
        window_geometry="AdnQyw==",
    )


def test_what_version_2_added_survives_saving(saved):
    workspace = replace(
        load_workspace(saved),
        calipers=(Caliper((1, 2), (3, 4), 1), Caliper((1, 2), (3, 4))),
        trim=(1, 1),
        tiles=(Settings.of("lpnd", **{o.name: True for o in OPTIONS if o.kind == "switch"}),) * 2,
        black_boxes=(TARGET.shape,),
    )
    save_workspace(saved, workspace)
    assert load_workspace(saved) == workspace
    with pytest.raises(ReadError, match="no frame 3"):
        open_processor(replace(workspace, calipers=(Caliper((1, 2), (3, 4), 2),)))


def test_a_recovery_copy_left_by_the_release_opens():
    assert read_autosave(RELEASED / "workspace.unspeckle").workspace == everything(Path())
