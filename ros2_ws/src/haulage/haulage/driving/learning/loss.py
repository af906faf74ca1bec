"""The paper's loss: evidential regression for each control, joined by learned weights."""

import math

import torch
from torch import Tensor, nn

from haulage.driving.fusion.architecture import CONTROLS
from haulage.driving.fusion.prediction import LOWEST

ERROR_WEIGHT = 1500.0
SMALL = 1 / 15
"""A command about this small, or smaller, counts up to double."""
LEAST_TASK_VARIANCE = 10.0
"""A floor: a likelihood loss can be negative, and its learned weight would grow without bound."""
SPOILED_ERROR = 0.3
CALIBRATION_WEIGHT = 10.0


def negative_log_likelihood(error: Tensor, nu: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
    """Return the NLL of Student's t: a Gaussian under a normal-inverse-gamma prior."""
    omega = 2 * beta * (1 + nu)
    return (
        torch.log(math.pi * omega / nu) / 2
        + (alpha + 0.5) * torch.log1p(nu * error**2 / omega)
        + torch.lgamma(alpha)
        - torch.lgamma(alpha + 0.5)
    )


def errors(gamma: Tensor, labels: Tensor) -> Tensor:
    """Return absolute errors. Overshooting a limit is no error if the label is at that limit."""
    lowest = gamma.new_tensor(LOWEST)[:, None]
    is_past = ((labels <= lowest) & (gamma < lowest)) | ((labels >= 1) & (gamma > 1))
    return (gamma - labels).abs() * ~is_past


def boost(labels: Tensor) -> Tensor:
    return 1 + torch.exp(-(labels**2) / (2 * SMALL**2))


def control_losses(evidence: Tensor, labels: Tensor, is_spoiled: Tensor) -> Tensor:
    """Return the mean loss of each control.

    The calibration term is not in the paper. The likelihood barely constrains the epistemic
    variance, so the term fits it to the errors, and to a large error for a corrupted scan.
    """
    gamma, nu, alpha, beta = evidence.unbind(-1)
    error, is_spoiled = errors(gamma, labels), is_spoiled[:, None, None]
    evidential = negative_log_likelihood(error, nu, alpha, beta) + error * (2 * nu + alpha)
    sigma = torch.sqrt(beta / (nu * (alpha - 1)))
    expected = torch.where(is_spoiled, SPOILED_ERROR, error.detach() + 1e-3)
    calibration = expected / sigma + torch.log(sigma / 1e-3) - 1
    losses = boost(labels) * (ERROR_WEIGHT * error + evidential * ~is_spoiled)
    return (losses + CALIBRATION_WEIGHT * calibration).mean(dim=(0, 2))


class TaskWeights(nn.Module):
    """Multi-task weighting: each loss is divided by twice a learned variance, plus a log term."""

    def __init__(self) -> None:
        super().__init__()
        self.logs = nn.Parameter(torch.full((len(CONTROLS),), math.log(100.0)))

    @property
    def variances(self) -> Tensor:
        return LEAST_TASK_VARIANCE + self.logs.exp()

    def forward(self, losses: Tensor) -> Tensor:
        return (losses / (2 * self.variances) + self.variances.log() / 2).sum()
