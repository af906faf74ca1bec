"""Linear normalisation of the encoders' inputs, with which Adam converges far sooner.

Each transform is folded into the layer that follows it, so a weights file does not contain it.
"""

import torch
from torch import Tensor, nn

from haulage.driving.fusion.architecture import DENSE, MEASUREMENTS
from haulage.driving.fusion.behaviour import OFFSET, WANTED_SPEED

WHERE = [at for at in range(OFFSET, MEASUREMENTS) if at != WANTED_SPEED]
"""The measurements that say where the route is."""
SPREAD = 0.5
"""The standard deviation that each input is brought to."""
LEAST_SECTOR_VARIANCE, LEAST_ROUTE_VARIANCE = 0.03, 2e-4
DRIFT = 0.01


class Conditioning(nn.Module):
    """Standardises the sectors' means, and whitens the route's points, which are correlated."""

    centre: Tensor
    variance: Tensor
    whitening: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(DENSE["lidar"][0]))
        self.register_buffer("variance", torch.ones(DENSE["lidar"][0]))
        self.register_buffer("whitening", torch.eye(MEASUREMENTS))

    @property
    def _gain(self) -> Tensor:
        return SPREAD * (self.variance + LEAST_SECTOR_VARIANCE).rsqrt()

    @torch.no_grad()
    def fit(self, means: Tensor, measurements: Tensor) -> None:
        self.variance, self.centre = torch.var_mean(means, dim=0)
        where = measurements[:, WHERE]
        variances, axes = torch.linalg.eigh(where.T @ where / len(where))
        block = axes * SPREAD * (variances + LEAST_ROUTE_VARIANCE).rsqrt() @ axes.T
        self.whitening[torch.tensor(WHERE)[:, None], WHERE] = block

    def means(self, means: Tensor) -> Tensor:
        """In training, the statistics follow the encoder as it changes."""
        if self.training:
            self.centre.lerp_(means.detach().mean(dim=0), DRIFT)
            self.variance.lerp_((means.detach() - self.centre).square().mean(dim=0), DRIFT)
        return (means - self.centre) * self._gain

    def measurements(self, measurements: Tensor) -> Tensor:
        return measurements @ self.whitening

    def folded(self, state: dict[str, Tensor]) -> dict[str, Tensor]:
        """Return a network's state, changed so that it takes plain inputs."""
        lidar = state["dense.lidar.0.weight"] * self._gain
        return state | {
            "dense.lidar.0.weight": lidar,
            "dense.lidar.0.bias": state["dense.lidar.0.bias"] - lidar @ self.centre,
            "dense.gnss.0.weight": state["dense.gnss.0.weight"] @ self.whitening,
        }

    def unfolded(self, state: dict[str, Tensor]) -> dict[str, Tensor]:
        lidar = state["dense.lidar.0.weight"]
        return state | {
            "dense.lidar.0.weight": lidar / self._gain,
            "dense.lidar.0.bias": state["dense.lidar.0.bias"] + lidar @ self.centre,
            "dense.gnss.0.weight": state["dense.gnss.0.weight"] @ self.whitening.inverse(),
        }
