"""The stages of each network's training, in order."""

from typing import NamedTuple


class Stage(NamedTuple):
    """One stage: which scans are simulated, what they hold, and how long they are trained on.

    `pace` scales the learning rates. The weights are added to 1, where an error matters more.
    The shares are the chances that a scan is a scanner's picture, or holds such findings.
    """

    scans: range
    steps: int
    pace: float
    cyst_weight: float
    edge_weight: float
    picture_share: float = 0.25
    tissue_point_share: float = 0.15
    faintest_point_db: float = 16.0
    small_cyst_share: float = 0.0
    small_cyst_weight: float = 0.0


_CRISP = Stage(
    range(20_000, 25_000),
    18_000,
    pace=0.7,
    cyst_weight=4.0,
    edge_weight=6.0,
    picture_share=0.35,
    tissue_point_share=0.4,
    faintest_point_db=14.0,
    small_cyst_share=0.45,
    small_cyst_weight=1.5,
)
STAGES = {
    "structure": (
        Stage(range(8000), 32_000, pace=1.0, cyst_weight=10.0, edge_weight=0.0),
        # The first leaves a faint glow beside strong edges, and sees cysts a little too readily.
        Stage(range(8000, 10_500), 5000, pace=0.25, cyst_weight=7.5, edge_weight=6.0),
    ),
    "crisp": (_CRISP, _CRISP._replace(scans=range(25_000, 28_000), steps=8000, pace=0.25)),
}
