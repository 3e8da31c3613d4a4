"""python -m training METHOD FILE.npz [--seed N]; needs `pip install ".[train]"`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from training.anatomy import between
from training.network import Network
from training.optimiser import Muon
from training.scans import KEPT_PX, simulate
from training.stages import STAGES, Stage
from unspeckle._arrays import Array
from unspeckle._locations import RESOURCES

_BATCH, _CROP_PX = 4, 160
_MUON_RATE, _ADAM_RATE, _WARM_UP_STEPS = 0.008, 0.002, 100
_SLOPE_WEIGHT = 1.5  # errors in slope are ripples and beads, which the eye sees first
_LARGEST_SQUARED_NEPERS = 1.0
_BORDER_SHARE = 0.12


def _with_borders(crop: Array, rng: np.random.Generator) -> Array:
    """A probe's face rings, and the outer beams fade: both lie right on a frame's border."""
    if rng.random() < _BORDER_SHARE:
        fading = np.exp(-np.arange(_CROP_PX) / between(rng, 0.7, 8))
        crop[:2] += rng.uniform(-1.5, 3.5) * fading[:, None]
    if rng.random() < _BORDER_SHARE:
        crop[:2] -= rng.uniform(0, 2.5) * np.exp(-np.arange(_CROP_PX) / between(rng, 1, 12))
    return crop


def _batches(scans: Array, seed: int) -> Iterator[Tensor]:
    rng = np.random.default_rng(seed)
    while True:
        crops = []
        for scan in scans[rng.integers(len(scans), size=_BATCH)]:
            top, left = rng.integers(KEPT_PX - _CROP_PX + 1, size=2)
            crop = scan[:, top : top + _CROP_PX, left : left + _CROP_PX]
            crop = _with_borders(crop.astype(np.float32), rng)
            crop = crop[:, :: rng.choice((1, -1)), :: rng.choice((1, -1))]
            crops.append(crop.swapaxes(1, 2) if rng.random() < 0.15 else crop)
        yield torch.from_numpy(np.array(crops))


def _loss(estimate: Tensor, truth: Tensor, weight: Tensor) -> Tensor:
    """The root of each scan's error, so that even scans count beside busy ones."""
    error = estimate - truth
    cost = 2 * torch.nn.functional.huber_loss(
        estimate, truth, reduction="none", delta=_LARGEST_SQUARED_NEPERS
    )
    known, each = weight.clamp(max=1), (1, 2, 3)
    slopes = (error.diff(dim=2).square() * known[:, :, 1:]).mean(each)
    slopes = slopes + (error.diff(dim=3).square() * known[..., 1:]).mean(each)
    return ((cost * weight).mean(each) + _SLOPE_WEIGHT * slopes + 0.01).sqrt().mean()


def _train(network: Network, scans: Array, stage: Stage, seed: int) -> None:
    wide = (*network.down, *network.encode, *network.up, *network.decode)
    matrices = {layer.weight: None for layer in wide}
    muon = Muon(matrices)
    adam = torch.optim.Adam([p for p in network.parameters() if p not in matrices], fused=True)
    recent = []
    for step, batch in zip(range(stage.steps), _batches(scans, seed), strict=False):
        share = stage.pace * min((step + 1) / _WARM_UP_STEPS, 1 - step / stage.steps)
        loss = _loss(network(batch[:, :1]), batch[:, 1:2], batch[:, 2:])
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        adam.param_groups[0]["lr"] = _ADAM_RATE * share
        adam.step()
        muon.step(_MUON_RATE * share)
        recent.append(loss.item())
        if len(recent) == 500:
            print(f"step {step + 1}: loss {np.mean(recent):.4f}", flush=True)
            recent.clear()


def _starting_network(method: str) -> Network:
    """Random weights for `structure`. `crisp` starts from the released weights of `structure`."""
    network = Network()
    if method == "crisp":
        _load(network, RESOURCES / "structure.npz")
        network.narrow_first_encoder()
    return network.to(memory_format=torch.channels_last)


def _load(network: Network, weights: Path) -> None:
    with np.load(weights) as stored:
        network.load_state_dict({name: torch.from_numpy(stored[name]) for name in stored})


def train_stage(method: str, number: int, weights: Path, seed: int) -> None:
    """Each stage but the first starts from the file that the one before it left."""
    torch.manual_seed(seed)
    stage = STAGES[method][number]
    scans = np.empty((len(stage.scans), 3, KEPT_PX, KEPT_PX), np.float16)
    for index, scan in enumerate(stage.scans):
        scans[index] = simulate(seed, scan, stage)
    network = _starting_network(method)
    if number:
        _load(network, weights)
    _train(network, scans, stage, seed)
    learnt = {name: value.half().numpy() for name, value in network.state_dict().items()}
    np.savez_compressed(weights, **learnt)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=STAGES)
    parser.add_argument("output", type=Path, help="an .npz file, to put at resources/METHOD.npz")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--from-stage", type=int, default=1, help="to resume on that file")
    arguments = parser.parse_args()
    torch.set_num_threads(1)  # the sums' order, and so the result, would depend on the cores
    torch.set_flush_denormal(True)
    for number in range(arguments.from_stage - 1, len(STAGES[arguments.method])):
        train_stage(arguments.method, number, arguments.output, arguments.seed)


if __name__ == "__main__":
    main()
