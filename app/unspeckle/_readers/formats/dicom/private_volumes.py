"""Volumes that makers store as ordinary multi-frame loops, by the rules that SlicerHeart uses."""

from typing import Any

from unspeckle._dicom_values import integer_of, numbers_of, text_of, values_of

_ARTEMIS = ("Eigen", "Artemis")


def private_voxel_mm(dataset: Any) -> tuple[float, float, float] | None:
    """The steps between slices, rows and columns, if the frames are a volume's slices."""
    if integer_of(dataset, "NumberOfFrames") < 2:
        return None
    steps = _private_numbers(dataset, 0x200D, "Philips US Imaging DD 036", 0x03)
    if len(steps) == 3 and min(steps) > 0:
        return steps[2], steps[1], steps[0]
    if (text_of(dataset, "Manufacturer"), text_of(dataset, "ManufacturerModelName")) != _ARTEMIS:
        return None
    sides = [
        *_private_numbers(dataset, 0x1129, "Eigen, Inc", 0x16),
        *_private_numbers(dataset, 0x1129, "Eigen Artemis", 0x16),
        *(side_um / 1000 for side_um in numbers_of(dataset, "PixelAspectRatio") if side_um > 10),
    ]
    return (sides[0], sides[0], sides[0]) if sides else None


def _private_numbers(dataset: Any, group: int, creator: str, element: int) -> list[float]:
    """A creator may have reserved any block of its group."""
    for tag in list(dataset.keys()):
        if tag.group == group and 0x10 <= tag.element <= 0xFF:
            (name, *_) = values_of(dataset, tag) or [""]
            name = name.decode("latin-1") if isinstance(name, bytes) else str(name)
            if name.strip(" \0").casefold() == creator.casefold():
                return numbers_of(dataset, group << 16 | tag.element << 8 | element)
    return []
