import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image, ImageDraw, ImageOps

from tests.pipeline.datasets.made_sets import cyst, save
from unspeckle._errors import ReadError
from unspeckle._readers.labels import read_labels
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions

PICTURE, MASK = cyst()
SPOT = np.zeros_like(MASK)
SPOT[5:15, 5:25] = True


@pytest.fixture
def read(tmp_path):
    image = open_clip(save(tmp_path / "image.png", PICTURE))

    def read(values, name="mask.png"):
        picture = values if isinstance(values, Image.Image) else Image.fromarray(values)
        picture.save(tmp_path / name)
        return read_labels(tmp_path / name, image)

    return read


def assert_regions(labels, wanted, warning=None):
    found = labels.regions(0)
    assert list(found) == list(wanted)
    assert all(np.array_equal(found[name], wanted[name]) for name in wanted)
    assert warning in labels.warnings[0] if warning else not labels.warnings


@pytest.mark.parametrize(
    ("values", "name"),
    [
        (MASK, "Label 255"),
        (MASK * np.uint8(1), "Label 1"),
        (MASK * np.uint16(1), "Label 1"),
        (MASK * np.uint16(1001), "Label 1001"),
        (np.dstack([MASK] * 3) * np.uint8(255), "Label 255"),
        (np.dstack([MASK] * 4) * np.uint8(255), "Label 255"),
        (MASK[..., None] * np.uint8([128, 0, 0]), "Label #800000"),
    ],
)
def test_one_label_in_any_kind_of_png(read, values, name):
    assert_regions(read(values), {name: MASK})


@pytest.mark.parametrize(("first", "second"), [(1, 2), (127, 255), (254, 255)])
def test_several_labels(read, first, second):
    labels = read((MASK * first + SPOT * second).astype(np.uint8))
    assert_regions(labels, {f"Label {first}": MASK, f"Label {second}": SPOT})


def test_a_palettes_numbers_are_the_labels(read):
    picture = Image.fromarray((MASK + 2 * SPOT).astype(np.uint8))
    picture.putpalette([68, 1, 84, 33, 145, 140, 253, 231, 37])
    assert_regions(read(picture), {"Label 1": MASK, "Label 2": SPOT})


@pytest.mark.parametrize("name", ["resized.png", "mask.jpg"])
def test_a_blended_rim_is_not_taken_for_more_labels(read, name):
    picture = Image.fromarray(MASK * np.uint8(255))
    if name == "resized.png":
        picture = picture.resize((200, 170), Image.BICUBIC).resize(picture.size, Image.BILINEAR)
    labels = read(picture, name)
    [found] = labels.regions(0).values()
    assert np.sum(found != MASK) < 0.01 * MASK.sum()
    assert "blended" in labels.warnings[0]


def test_an_outline_is_filled_but_a_wall_is_not(read):
    labels = read(MASK & ~cyst(radius=20)[1])
    assert np.array_equal(labels.regions(0)["Label 255"], MASK) and "outline" in labels.warnings[0]
    wall = MASK & ~cyst(radius=15)[1]
    assert_regions(read(wall), {"Label 255": wall})


def test_a_picture_is_not_a_mask(read):
    with pytest.raises(ReadError, match=r"mask\.png: it is not a label mask"):
        read(PICTURE)


def drawn(draw):
    picture = Image.new("L", PICTURE.shape[::-1])
    draw(ImageDraw.Draw(picture))
    return np.array(picture)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize(
    "box",
    [
        (20, 10, 100, 99),  # off one side
        (20, 30, 100, 130),
        (20, -6, 100, 102),  # off two
        (-15, -12, 70, 60),  # over a corner
        (-3, -3, 122, 98),  # off all four
        (-11, -9, 130, 104),  # only four short arcs show
        (60, 50, 160, 135),  # little more than a quarter shows
    ],
)
def test_an_outline_that_runs_off_the_picture_is_filled(read, box, width):
    labels = read(drawn(lambda pen: pen.ellipse(box, outline=255, width=width)))
    wanted = drawn(lambda pen: pen.ellipse(box, fill=255)) > 0
    assert np.sum(labels.regions(0)["Label 255"] != wanted) < 0.01 * wanted.sum()
    assert "edge and filled" in labels.warnings[0]


def test_an_outline_with_a_small_gap_is_filled(read):
    outline = MASK & ~cyst(radius=20)[1]
    outline[47:50, :40] = False
    assert np.sum(read(outline).regions(0)["Label 255"] != MASK) < 0.02 * MASK.sum()


@pytest.mark.parametrize(
    "lines", [[(0, 20, 60, 23, 119, 18), (0, 60, 60, 66, 119, 68)], [(0, 50, 60, 30, 119, 50)]]
)
def test_the_space_between_fasciae_is_not_filled(read, lines):
    values = drawn(lambda pen: [pen.line(line, fill=255, width=3) for line in lines])
    assert_regions(read(values), {"Label 255": values > 0}, "thin line")


def test_a_thin_wall_round_another_label_is_not_filled(read):
    cavity = cyst(radius=20)[1]
    found = read((2 * MASK - cavity).astype(np.uint8)).regions(0)
    assert np.array_equal(found["Label 1"], cavity)


@pytest.mark.parametrize("name", ["mask.png", "mask.gif", "mask.bmp"])
@pytest.mark.parametrize(
    ("ground", "lesion", "label"),
    [
        (255, 0, "Label 255"),
        (30, 200, "Label 200"),
        ((255, 255, 255), (255, 0, 0), "Label #ff0000"),
        ((68, 1, 84), (253, 231, 37), "Label #fde725"),
    ],
)
def test_a_background_that_is_not_black(read, name, ground, lesion, label):
    values = np.where(MASK[..., None], lesion, ground).squeeze().astype(np.uint8)
    assert_regions(read(values, name), {label: MASK}, "background")


def test_a_numbered_label_round_another_is_kept_with_a_warning(read):
    labels = read((1 + MASK).astype(np.uint8))
    assert_regions(labels, {"Label 1": ~MASK, "Label 2": MASK}, "may be the background")


@pytest.mark.parametrize("name", ["mask.png", "mask.gif"])
def test_a_transparent_background(read, name):
    values = np.zeros((*MASK.shape, 4), np.uint8)
    values[MASK, 3] = 255
    assert_regions(read(values, name), {"Label 255": MASK}, "transparency")
    values[SPOT] = (255, 0, 0, 255)
    assert_regions(read(values, name), {"Label #ff0000": SPOT, "Label #000000": MASK})


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("is_drawn_as_shown", [False, True])
def test_a_photograph_that_exif_turns(tmp_path, orientation, is_drawn_as_shown):
    def tagged(values):
        picture = Image.fromarray(np.roll(values, (-18, -25), (0, 1)))
        picture.getexif()[0x0112] = orientation
        return picture

    tagged(PICTURE).save(tmp_path / "a.jpg", exif=tagged(PICTURE).getexif(), quality=95)
    shown = np.array(ImageOps.exif_transpose(tagged(MASK)))
    path = save(tmp_path / "mask.png", shown if is_drawn_as_shown else np.array(tagged(MASK)))
    found = read_labels(path, open_clip(tmp_path / "a.jpg"))
    assert np.array_equal(found.regions(0)["Label 255"], shown)


def test_a_turned_photograph_whose_mask_fits_either_way_is_refused(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 3
    Image.fromarray(cyst(radius=0)[0]).save(tmp_path / "a.jpg", exif=exif)
    with pytest.raises(ReadError, match="EXIF orientation"):
        read_labels(save(tmp_path / "mask.png", MASK), open_clip(tmp_path / "a.jpg"))


BLOCK = np.zeros((12, 16, 20), np.uint8)
BLOCK[2:6, 4:10, 6:16] = 1


def in_space(values):
    volume = sitk.GetImageFromArray(values)
    volume.SetSpacing((0.5, 0.4, 0.8))
    volume.SetOrigin((3, -4, 5))
    volume.SetDirection((0.8, -0.6, 0, 0.6, 0.8, 0, 0, 0, 1))
    return volume


@pytest.fixture
def read_volume(tmp_path):
    def read(mask, name="mask.nii.gz", third_axis="space"):
        sitk.WriteImage(in_space(100 + BLOCK), tmp_path / "image.nrrd")
        sitk.WriteImage(mask, tmp_path / name)
        with open_clip(tmp_path / "image.nrrd", ImportOptions(third_axis=third_axis)) as image:
            return read_labels(tmp_path / name, image)

    return read


@pytest.mark.parametrize("third_axis", ["space", "time"])
@pytest.mark.parametrize("name", ["mask.nii.gz", "mask.nrrd", "mask.mha"])
@pytest.mark.parametrize(
    "stored",
    [
        lambda mask: mask,
        lambda mask: sitk.Flip(mask, [False, True, True]),
        lambda mask: sitk.PermuteAxes(mask, [2, 0, 1]),
        lambda mask: mask[5:17, 2:12, 1:7],
        lambda mask: sitk.ConstantPad(mask[3:, 2:, :], (0, 0, 0), (3, 2, 0)),  # the same size
        lambda mask: sitk.BinShrink(mask, [2, 2, 2]),
    ],
)
def test_a_mask_is_placed_by_its_header(read_volume, stored, name, third_axis):
    labels = read_volume(stored(in_space(BLOCK)), name, third_axis)
    assert np.array_equal(labels.values.squeeze(), BLOCK)


def test_a_mask_saved_without_geometry_is_matched_by_sample_with_a_warning(read_volume):
    assert_regions(read_volume(sitk.GetImageFromArray(BLOCK)), {"Label 1": BLOCK}, "by sample")


def test_a_mask_that_lies_elsewhere_is_refused(read_volume):
    mask = in_space(BLOCK)
    mask.SetOrigin((90, 0, 0))
    with pytest.raises(ReadError, match="outside its image"):
        read_volume(mask)


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("slices", [slice(1, 8), slice(3, 4)])
def test_slicers_named_cropped_and_layered_segments(read_volume, is_old, slices):
    kept = np.zeros_like(BLOCK)
    kept[slices] = 1
    wanted = {"cyst": BLOCK * kept, "Säule": np.roll(BLOCK, 2, 1) * kept}
    layers = [in_space(each * (1 if is_old else 3)) for each in wanted.values()]
    mask = sitk.Compose(layers)[4:18, 3:14, slices]
    for number, name in enumerate(wanted):
        mask[f"Segment{number}_Name"] = name
        if not is_old:
            mask[f"Segment{number}_Layer"], mask[f"Segment{number}_LabelValue"] = str(number), "3"
    assert_regions(read_volume(mask, "mask.seg.nrrd"), wanted)


def test_a_cropped_segment_of_a_picture_is_placed_by_its_offset(tmp_path):
    mask = sitk.GetImageFromArray(MASK[None, 20:80, 25:].astype(np.uint8))
    mask["Segment0_Name"], mask["Segmentation_ReferenceImageExtentOffset"] = "cyst", "25 20 0"
    sitk.WriteImage(mask, tmp_path / "a.seg.nrrd")
    image = open_clip(save(tmp_path / "a.png", PICTURE))
    assert_regions(read_labels(tmp_path / "a.seg.nrrd", image), {"cyst": MASK})
