"""The network in PyTorch. `unspeckle._filters.structure` runs the same sums without it."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (16, 32, 48, 64)  # features at a half, a quarter, an eighth and a sixteenth of the size
_FINE_KNEE = 0.7  # nepers; below it, the finest band is an amplitude, where nulls count little


def _halved(image: Tensor) -> Tensor:
    taps = torch.tensor([1.0, 3, 3, 1]) / 8
    padded = functional.pad(image, (1, 1, 1, 1), mode="replicate")
    return functional.conv2d(padded, torch.outer(taps, taps)[None, None], stride=2)


def _doubled(image: Tensor) -> Tensor:
    return functional.interpolate(image, scale_factor=2, mode="bilinear")


def _convolution(inputs: int, outputs: int, bias: bool = True) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 3, padding=1, bias=bias)


class Network(nn.Module):
    """Reads a Laplacian pyramid, and says how much of each band to keep and what to add to it."""

    def __init__(self) -> None:
        super().__init__()
        pairs = list(pairwise(WIDTHS))
        self.band = nn.ModuleList(
            _convolution(1 if level else 5, width, not level) for level, width in enumerate(WIDTHS)
        )
        self.down = nn.ModuleList(nn.Conv2d(fine, coarse, 2, 2) for fine, coarse in pairs)
        self.encode = nn.ModuleList(_convolution(width, width) for width in WIDTHS[1:])
        self.up = nn.ModuleList(
            nn.ConvTranspose2d(coarse, fine, 2, 2, bias=False) for fine, coarse in pairs
        )
        self.decode = nn.ModuleList(_convolution(width, width) for width in WIDTHS)
        self.head = nn.ModuleList(
            nn.Conv2d(width, 2 if level else 10, 1) for level, width in enumerate(WIDTHS)
        )
        with torch.no_grad():
            for layer in (*self.band, *self.down, *self.encode, *self.decode):
                nn.init.kaiming_normal_(layer.weight)
            for head in self.head:
                head.weight *= 0.05
                head.bias.zero_()
            self.head[0].bias[6:] = -3

    def narrow_first_encoder(self) -> None:
        """Replace its 3 x 3 window by the window's sum, which saves an eighth of the arithmetic."""
        wide, narrow = self.encode[0], nn.Conv2d(WIDTHS[1], WIDTHS[1], 1)
        narrow.load_state_dict({"weight": wide.weight.sum((2, 3), keepdim=True), "bias": wide.bias})
        self.encode[0] = narrow

    def forward(self, nepers: Tensor) -> Tensor:
        with torch.no_grad():
            levels = [0.5 * torch.log(functional.avg_pool2d(torch.exp(2 * nepers), 2))]
            levels.append(torch.log(_halved(torch.exp(levels[0]))))
            for _ in range(3):
                levels.append(_halved(levels[-1]))
            around = [_doubled(level) for level in levels[1:]]
            bands = [level - mean for level, mean in zip(levels, around, strict=False)]
            fine = functional.pixel_unshuffle(nepers, 2) - around[0]
            fine = 3 * functional.softplus(fine - _FINE_KNEE) - 1.2
            bands[0] = torch.cat([fine, bands[0]], 1).contiguous(memory_format=torch.channels_last)
        features = [self.band[0](bands[0]).relu_()]
        for level, (down, encode) in enumerate(zip(self.down, self.encode, strict=True), 1):
            mixed = down(features[-1]) + self.band[level](2 * bands[level])
            features.append(encode(mixed.relu_()).relu_())
        state, estimate = features[-1], levels[-1]
        for level in reversed(range(len(WIDTHS))):
            if level < len(self.up):
                state = self.up[level](state) + features[level]
            state = self.decode[level](state).relu_()
            said = self.head[level](state).contiguous()
            estimate = torch.lerp(_doubled(estimate), levels[level], said[:, :1].sigmoid())
            estimate = estimate + said[:, 1:2]
        smooth = _doubled(estimate) + functional.pixel_shuffle(said[:, 2:6], 2)
        return torch.lerp(smooth, nepers, functional.pixel_shuffle(said[:, 6:], 2).sigmoid())
