"""What an enhanced object says of each frame (PS3.3 C.7.6.16)."""

from pydicom.dataset import Dataset

from unspeckle._dicom_values import items_of, text_of


def group_items(dataset: Dataset, keyword: str, frame: int) -> list[Dataset]:
    """The items of a frame's own group, or else of the shared one."""
    return items_by_frame(dataset, keyword, [frame])[0]


def items_by_frame(dataset: Dataset, keyword: str, frames: list[int]) -> list[list[Dataset]]:
    groups = items_of(dataset, "SharedFunctionalGroupsSequence")
    shared = [item for group in groups for item in items_of(group, keyword)]
    own = items_of(dataset, "PerFrameFunctionalGroupsSequence")
    return [(items_of(own[n], keyword) if n < len(own) else []) or shared for n in frames]


def tissue_frames(dataset: Dataset, count: int) -> list[int]:
    """The stored frames that hold echoes, rather than velocity, variance or elasticity."""
    if "PerFrameFunctionalGroupsSequence" not in dataset:
        return list(range(count))
    described = items_by_frame(dataset, "ImageDataTypeSequence", list(range(count)))
    kinds = [text_of(items[0], "DataType") if items else "" for items in described]
    return [frame for frame, kind in enumerate(kinds) if kind in ("", "TISSUE_INTENSITY")]
