"""The Muon optimiser (Jordan et al. 2024) for matrices of one shape.

PyTorch's own works on one matrix at a time in bfloat16, which on a CPU adds a third to the cost of training.
"""

import torch

_MOMENTUM = 0.95
_WEIGHT_DECAY = 0.05
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


def step(matrices: list[torch.Tensor], momenta: torch.Tensor, rate: float) -> None:
    """Move `matrices` along their gradients, made orthogonal. `momenta` is their stack's running mean, and changes."""
    gradients = torch.stack([matrix.grad for matrix in matrices])
    updates = gradients.lerp(momenta.lerp_(gradients, 1 - _MOMENTUM), _MOMENTUM)
    updates /= updates.norm(dim=(1, 2), keepdim=True) + 1e-7
    linear, cubic, quintic = _NEWTON_SCHULZ
    for _ in range(5):
        gram = updates @ updates.mT
        updates = linear * updates + (cubic * gram + quintic * gram @ gram) @ updates
    as_large_as_adam = 0.2 * max(updates.shape[1:]) ** 0.5
    for matrix, update in zip(matrices, updates, strict=True):
        matrix.data.mul_(1 - rate * _WEIGHT_DECAY).sub_(update, alpha=rate * as_large_as_adam)
