import json
import re
from pathlib import PurePath

import pytest

from unspeckle._pipeline.datasets import pairing
from unspeckle._pipeline.datasets.cases import companions, find_cases
from unspeckle._pipeline.datasets.pairing import pair

# Each image, with its masks.
LAYOUTS = {
    "BUSI": {
        "Dataset_BUSI_with_GT/benign/benign (1).png": [
            "Dataset_BUSI_with_GT/benign/benign (1)_mask.png",
            "Dataset_BUSI_with_GT/benign/benign (1)_mask_1.png",
        ],
        "Dataset_BUSI_with_GT/benign/benign (11).png": [
            "Dataset_BUSI_with_GT/benign/benign (11)_mask.png"
        ],
        "Dataset_BUSI_with_GT/malignant/malignant (1).png": [
            "Dataset_BUSI_with_GT/malignant/malignant (1)_mask.png"
        ],
    },
    "CAMUS": {
        f"patient0001/patient0001_{view}.nii.gz": [f"patient0001/patient0001_{view}_gt.nii.gz"]
        for view in ("2CH_ED", "2CH_ES", "4CH_ED", "4CH_half_sequence")
    },
    "nnU-Net": {
        "imagesTr/us_001_0000.nii.gz": ["labelsTr/us_001.nii.gz"],
        "imagesTr/us_000_0000.png": ["labelsTr/us_000.png"],
        "imagesTs/us_001_0000.nii.gz": ["labelsTs/us_001.nii.gz"],
        "imagesTr/us_001_0001.nii.gz": [],
    },
    "splits": {
        "train/images/1.jpg": ["train/masks/1.png"],
        "val/images/1.jpg": ["val/masks/1.png"],
        "test/images/1.jpg": [],
        "train/predictions/1.png": [],
    },
    "splits within": {
        "img/a/1.png": ["Ground Truth/a/1.png"],
        "img/b/1.png": ["Ground Truth/b/1.png"],
    },
    "TN3K": {
        "trainval-image/0.jpg": ["trainval-mask/0.jpg"],
        "test-image/0.jpg": ["test-mask/0.jpg"],
    },
    "BUS-BRA": {"Images/bus_0001-l.png": ["Masks/mask_0001-l.png"], "Images/bus_0001-r.png": []},
    "BrEaST": {"case001.png": ["case001_tumor.png", "case001_other1.png"], "tumor7.png": []},
    "HC18": {"000_HC.png": ["000_HC_Annotation.png"], "000_2HC.png": ["000_2HC_Annotation.png"]},
    "a folder each": {f"c{n}/imaging.nii": [f"c{n}/segmentation.nii"] for n in (1, 2)},
    "any name": {f"c{n}/us_{n}.png": [f"c{n}/label.png"] for n in (1, 2, 3)},
    "Slicer": {"Zyste ä.nrrd": ["Zyste ä.seg.nrrd"], "Zyste ö.nrrd": []},
    "dots": {
        "images/1.2.840.1.dcm": ["masks/1.2.840.1.png"],
        "images/1.2.840.2": ["masks/1.2.840.2.png"],
    },
    "visits": {
        f"patient{p}/visit{v}/image.png": [f"patient{p}/visit{v}/mask.png"]
        for p in (1, 2)
        for v in (1, 2)
    },
    "bare numbers": {f"{a}/{b}/img.png": [f"{a}/{b}/gt.png"] for a in "12" for b in "12"},
    "letters": {f"{a}/{b}/img.png": [f"{a}/{b}/gt.png"] for a in "AB" for b in "AB"},
    "nested": {f"{f}/image.png": [f"{f}/mask.png"] for f in ("ann", "ann/pre", "bob", "bob/pre")},
    "sides": {f"{name}.png": [f"{name}_mask.png"] for name in ("7", "left_7", "7_left", "8_left")},
    "role inside": {f"c{n}_img{k}.png": [f"c{n}_seg{k}.png"] for n in "12" for k in ("", "_2")},
    "two roles": {f"{name}.png": [f"{name}_mask.png"] for name in ("scan_1", "volume_1")},
    "prefix": {f"images/bus_{n}.png": [f"masks/{n}.png"] for n in (1, 2, 3)},
    "flat masks": {"images/benign/1.png": ["masks/1.png"], "images/other/2.png": ["masks/2.png"]},
    "suffixes": {f"images/s{n}.png": [f"masks/s{n}_LA.png", f"masks/s{n}_LV.png"] for n in "12"},
    "unnamed": {"thyroid/a.png": [], "thyroid/b.png": ["GT/b.png"]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_mask_finds_its_own_image(layout):
    wanted = LAYOUTS[layout]
    found = pair([PurePath(name) for image, masks in wanted.items() for name in (image, *masks)])
    paired = {i.as_posix(): [m.path.as_posix() for m in own] for i, own in found.masks_of.items()}
    assert paired | {image.as_posix(): [] for image in found.bare_images} == wanted
    assert not found.stray_masks and not found.ambiguous


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_mask_whose_image_is_missing_joins_no_other(layout):
    wanted = LAYOUTS[layout]
    for gone in (image for image, masks in wanted.items() if masks):
        names = [name for image, masks in wanted.items() for name in (image, *masks)]
        found = pair([PurePath(name) for name in names if name != gone])
        for image, masks in found.masks_of.items():
            assert [mask.path.as_posix() for mask in masks] == wanted[image.as_posix()]


@pytest.mark.parametrize(
    "names",
    [
        ["7_mask.png", "left_7.png"],
        ["mask_7.png", "left_7.png", "right_8.png"],
        ["val/masks/1.png", "images/1.png"],
        ["train/masks/1.png", "train/output/1.png", "train/masks/2.png", "train/images/2.png"],
        ["c1/mask.png", "c1/preview.png", "c2/mask.png", "c2/image.png"],
        ["c1/mask.png", "c1/preview.png", "c2/mask.png", "c2/us.png", "c3/us.png"],
        ["7_left_mask.png", "7.png", "7_mask.png"],
    ],
)
def test_a_loose_likeness_is_not_enough(names):
    assert pair(list(map(PurePath, names))).stray_masks == [PurePath(names[0])]


def test_the_work_of_pairing_grows_linearly(monkeypatch):
    looked_at, closest = [], pairing._closest
    monkeypatch.setattr(pairing, "_closest", lambda m, i: looked_at.extend(i) or closest(m, i))
    names = [PurePath(f"case{n}/{kind}.png") for n in range(300) for kind in ("image", "mask")]
    assert len(pair(names).masks_of) == len(looked_at) == 300


def test_a_mask_is_never_given_to_a_namesake_or_by_a_guess():
    names = ["train/images/1.png", "val/masks/1.png", "a/2.png", "b/2.png", "masks/2.png"]
    found = pair(list(map(PurePath, names)))
    assert not found.masks_of
    assert (found.stray_masks, list(found.ambiguous)) == (
        [PurePath(names[1])],
        [PurePath(names[4])],
    )


@pytest.mark.parametrize(
    "titles",
    [
        {"liver/a": "liver", "a_mask_kidney": "kidney", "a_mask_2": ""},
        {"LA/a": "la", "LV/a": "lv"},
        {"a_mask_L": "l", "a_mask_R": "r"},
        {"a_LA_mask": "la", "a_LV_mask": "lv"},
        {"class1/a": "class 1", "class2/a": "class 2"},
        {"1/a": "1", "2/a": "2"},
        {"a_gt_L4": "l 4", "a_gt_L5": "l 5", "a_lesion1": "lesion", "a_lesion2": "lesion"},
    ],
)
def test_masks_of_several_structures_keep_their_names(titles):
    names = ["images/a.png", *(f"masks/{name}.png" for name in titles)]
    [masks] = pair(list(map(PurePath, names))).masks_of.values()
    assert [mask.title for mask in masks] == list(titles.values())


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


@pytest.mark.parametrize(
    ("names", "pattern", "clips"),
    [
        (["benign (1)", "benign (2)"], None, 2),
        (["patient01_2CH_ED", "patient01_4CH_ES", "patient02_2CH_ED"], None, 2),
        (["a_frame001", "a_frame002", "b_frame001"], None, 2),
        (["video1/001", "video1/002", "video2/001"], None, 2),
        (["train/001", "train/002", "fold_1/001", "fold_1/002"], None, 4),
        (["bus_01-l", "bus_01-r", "bus_02-l"], r"bus_(\d+)", 2),
        (["bus_01-l", "bus_01-r", "bus_02-l"], None, 2),
        (["014_HC", "014_2HC", "015_HC", "140_HC"], None, 3),
        (["014_HC", "014_2HC"], None, 1),
        (["014_HC", "014_2HC"], ".+", 2),
        (["c1/ED", "c1/ES", "c2/ED"], None, 2),
        (["2020_1", "2020_2", "2020_3"], None, 3),
        (["2CH_1", "2CH_2", "4CH_3"], None, 3),
        ([f"video{v}_{n}" for v in (1, 2) for n in range(10)], None, 2),
    ],
)
def test_frames_of_one_clip_and_clips_of_one_patient_count_once(tmp_path, names, pattern, clips):
    touch(tmp_path, *(f"{kind}/{name}.png" for name in names for kind in ("images", "masks")))
    cases = find_cases([tmp_path], group=pattern and re.compile(pattern)).cases
    assert (len(cases), len({case.group for case in cases})) == (len(names), clips)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("labels", [{"cyst": 1, "both": [1, 2]}, {"1": "cyst"}, {"cyst": "1"}])
def test_labels_take_their_names_from_dataset_json(tmp_path, labels, encoding):
    touch(tmp_path, "imagesTr/a_0000.png", "labelsTr/a.png")
    (tmp_path / "dataset.json").write_text(json.dumps({"labels": labels}), encoding)
    assert find_cases([tmp_path]).cases[0].label_names == ((1, "cyst"),)


def test_masks_may_lie_in_a_folder_of_any_name_and_a_loop_of_links_ends(tmp_path):
    touch(tmp_path, "set/a.png", "set/drawn/a.png")
    (tmp_path / "set" / "again").symlink_to(tmp_path / "set")
    found = find_cases([tmp_path / "set"], tmp_path / "set" / "drawn")
    assert [(c.name, c.masks) for c in found.cases] == [
        ("a.png", ((tmp_path / "set/drawn/a.png", ""),))
    ]
    assert not found.notes


def test_names_that_may_be_one_case_and_files_left_out_are_listed(tmp_path):
    names = [f"{year}_{n}" for year in (2020, 2021) for n in range(9)]
    touch(tmp_path, *(f"{name}{end}.png" for name in names for end in ("", "_mask")))
    touch(tmp_path, "a_mask.gif", "b_mask.png")
    found = find_cases([tmp_path])
    assert len({case.group for case in found.cases}) == 18
    assert found.notes[0] == "Masks with no image were left out: a_mask.gif, b_mask.png."
    assert "2020_0.png and 2020_1.png" in found.notes[1]


def test_a_companion_of_an_image_without_a_mask_goes_to_no_other(tmp_path):
    touch(tmp_path / "set", "a/1.png", "a/1_mask.png", "b/1.png", "a/2.png", "a/2_mask.png")
    touch(tmp_path / "clean", "1.png", "2.png", "2_mask.png")
    found = companions(find_cases([tmp_path / "set"]), tmp_path / "clean")
    assert found == {"a/2.png": tmp_path / "clean" / "2.png"}
