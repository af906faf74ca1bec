"""The same convolutions in spconv, which is the peer in speed and an oracle in tests."""

import numpy as np
import torch
from spconv import pytorch as spconv
from torch import Tensor

from haulage.driving.fusion.architecture import CONVOLUTIONS, HALVINGS
from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.sparse.voxels import AXIS_BITS, Keys, Voxels, coordinates
from haulage.site.model import Singles


def layer(weights: Tensor, level: int = 0) -> torch.nn.Module:
    """spconv's weights are [outputs, x, y, z, inputs]."""
    offsets, inputs, outputs = weights.shape
    if offsets == 8:
        made = spconv.SparseConv3d(inputs, outputs, 2, 2, bias=False)
        made.weight.data = weights.reshape(2, 2, 2, inputs, outputs).permute(4, 0, 1, 2, 3)
    else:
        made = spconv.SubMConv3d(inputs, outputs, 3, bias=False, indice_key=f"level{level}")
        made.weight.data = weights.reshape(3, 3, 3, inputs, outputs).permute(4, 2, 1, 0, 3)
    made.weight.data = made.weight.data.detach().contiguous()
    module: torch.nn.Module = made
    return module


def tensor(keys: Keys, features: Tensor) -> tuple[spconv.SparseConvTensor, Keys]:
    """Return the voxels in the least grid that holds them, and that grid's corner."""
    places, stride = coordinates(keys), 2**HALVINGS
    corner = places.min(axis=0) // stride * stride * [0, 1, 1, 1]
    places -= corner
    scans, *shape = (places.max(axis=0) // [1, *[stride] * 3] + 1) * [1, *[stride] * 3]
    indices = torch.from_numpy(places.astype(np.int32))
    return spconv.SparseConvTensor(features, indices, shape, int(scans)), corner


def in_our_order(sparse: spconv.SparseConvTensor, corner: Keys) -> tuple[Keys, Tensor]:
    keys = (sparse.indices.numpy() + corner) @ (1 << AXIS_BITS * np.arange(3, -1, -1))
    order = np.argsort(keys)
    return keys[order], sparse.features[order]


class Encoder:
    """As ours, it has its normalisations folded in, and shares the kernel maps of a level."""

    def __init__(self, network: FastNetwork) -> None:
        self._layers, level = [], 0
        for convolution, (weights, bias) in zip(CONVOLUTIONS, network.folded, strict=True):
            self._layers.append((layer(torch.tensor(weights), level), torch.tensor(bias)))
            level += convolution.halves

    @torch.no_grad()
    def encode(self, voxels: Voxels) -> tuple[Keys, Singles]:
        sparse, corner = tensor(voxels.keys, torch.from_numpy(voxels.inputs))
        before = sparse.features
        for convolution, (convolve, bias) in zip(CONVOLUTIONS, self._layers, strict=True):
            out = convolve(sparse)
            features = out.features.add_(bias)
            features = features.add_(before) if convolution.closes else features
            before, sparse = sparse.features, out.replace_feature(features.relu_())
        keys, features = in_our_order(sparse, corner >> HALVINGS)
        return keys, features.numpy()
