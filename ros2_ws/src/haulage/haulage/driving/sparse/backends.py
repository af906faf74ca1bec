"""Sparse convolution for torch, with gradients: three back ends that give the same result."""

from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from haulage.driving.sparse import kernel
from haulage.driving.sparse.maps import KernelMap, Level
from haulage.driving.sparse.voxels import AXIS_BITS, coordinates
from haulage.errors import InputError


class Backend(Protocol):
    def __call__(self, features: Tensor, weights: Tensor, level: Level) -> Tensor:
        """Rows are in the order of the keys. Weights with 8 offsets lead to `level.halved`."""


def backend(name: str) -> Backend:
    if name == "compiled":
        return compiled_backend
    if name == "torch":
        return PlainTorch()
    if name == "torchsparse":
        return TorchSparse()
    raise InputError(f"no back end {name!r}; there are compiled, torch and torchsparse")


def _map_for(weights: Tensor, level: Level) -> KernelMap:
    return level.halved[0] if len(weights) == 8 else level.neighbours


def compiled_backend(features: Tensor, weights: Tensor, level: Level) -> Tensor:
    """Convolve with the numba kernel, which needs float32 tensors on the CPU."""
    function: Any = _Compiled
    out: Tensor = function.apply(features, weights, _map_for(weights, level))
    return out


class _Compiled(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, features: Tensor, weights: Tensor, pairs: KernelMap) -> Tensor:
        context.save_for_backward(features, weights)
        context.pairs = pairs
        return torch.from_numpy(kernel.convolve(_array(features), _array(weights), pairs))

    @staticmethod
    def backward(context: Any, errors: Tensor) -> tuple[Tensor | None, Tensor, None]:
        features, weights, at_output = map(_array, (*context.saved_tensors, errors))
        at_weights = torch.from_numpy(kernel.weight_gradient(features, at_output, context.pairs))
        if not context.needs_input_grad[0]:
            return None, at_weights, None
        at_input = kernel.feature_gradient(at_output, weights, context.pairs)
        return torch.from_numpy(at_input), at_weights, None


def _array(tensor: Tensor) -> Any:
    return tensor.detach().numpy()


class PlainTorch:
    """Gather, multiply and scatter, on whatever device holds the features."""

    def __init__(self) -> None:
        self._indices: WeakKeyDictionary[Level, dict[int, list[Tensor]]] = WeakKeyDictionary()

    def __call__(self, features: Tensor, weights: Tensor, level: Level) -> Tensor:
        pairs, known = _map_for(weights, level), self._indices.setdefault(level, {})
        if pairs.offsets not in known:
            known[pairs.offsets] = [
                torch.from_numpy(np.stack(pairs.pairs(offset))).to(features.device, torch.int64)
                for offset in range(pairs.offsets)
            ]
        out = features.new_zeros(pairs.outputs, weights.shape[2])
        for (sources, targets), weight in zip(known[pairs.offsets], weights, strict=True):
            out.index_add_(0, targets, features.index_select(0, sources) @ weight)
        return out


class TorchSparse:
    """torchsparse 1.4, with its own kernel maps. It has gradients only on a GPU."""

    def __init__(self) -> None:
        try:
            import torchsparse
            from torchsparse.nn import functional
        except ImportError as error:
            raise InputError(f"the torchsparse back end needs torchsparse 1.4: {error}") from None
        if not torchsparse.__version__.startswith("1.4"):
            raise InputError(f"torchsparse is {torchsparse.__version__}, and 1.4 is needed")
        self._tensor, self._convolve = torchsparse.SparseTensor, functional.conv3d
        self._maps: WeakKeyDictionary[Level, dict[Any, Any]] = WeakKeyDictionary()

    def __call__(self, features: Tensor, weights: Tensor, level: Level) -> Tensor:
        if not len(features):
            return features @ weights[0]
        # On a CPU, torchsparse mixes up a batch's scans, so they are laid side by side as one.
        scan, x, y, z = coordinates(level.keys).T
        places = np.column_stack([x + (scan << AXIS_BITS), y, z, 0 * scan]).astype(np.int32)
        sparse = self._tensor(features, torch.from_numpy(places).to(features.device))
        if len(weights) == 27:
            sparse.kmaps = self._maps.setdefault(level, {})
            out: Tensor = self._convolve(sparse, weights, 3).feats
            return out
        halved = self._convolve(sparse, weights, 2, stride=2)
        x, y, z, _ = halved.coords.long().T
        out = halved.feats
        return out[torch.argsort((x << AXIS_BITS | y) << AXIS_BITS | z)]
