"""Losses that take a network's outputs as the parameters of a distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Distribution, Normal, StudentT
from torch.nn.functional import softplus

MIN_SCALE = 1e-4  # on a constant series, the loss would fall without end
BISECTIONS = 20


class Likelihood(nn.Module, ABC):
    """The mean negative log-likelihood. A subclass sets `outputs`, and writes `distribution`."""

    outputs: int

    @abstractmethod
    def distribution(self, output: Tensor) -> Distribution:
        """Of each value [...], from a network's output [..., outputs]."""

    def point(self, output: Tensor) -> Tensor:
        """The forecast [...]."""
        return self.distribution(output).mean

    def forward(self, output: Tensor, target: Tensor) -> Tensor:
        return -self.distribution(output).log_prob(target).mean()


class NormalLikelihood(Likelihood):
    """The outputs are the mean, and the standard deviation before a softplus."""

    outputs = 2

    def distribution(self, output: Tensor) -> Distribution:
        location, scale = output.float().unbind(dim=-1)
        return Normal(location, softplus(scale) + MIN_SCALE, validate_args=False)

    def point(self, output: Tensor) -> Tensor:
        return output[..., 0]


class StudentTLikelihood(Likelihood):
    """The outputs are the mean; then, before a softplus, the scale and the degrees of freedom
    above 2, which keep the variance finite."""

    outputs = 3

    def distribution(self, output: Tensor) -> Distribution:
        location, scale, freedom = output.float().unbind(dim=-1)
        freedom = 2 + softplus(freedom.nan_to_num(0))  # torch refuses a NaN here in any case
        return _StudentT(freedom, location, softplus(scale) + MIN_SCALE, validate_args=False)

    def point(self, output: Tensor) -> Tensor:
        return output[..., 0]


class _StudentT(StudentT):
    """With the two functions that torch's lacks. They pass no gradient."""

    def cdf(self, value: Tensor) -> Tensor:
        from scipy.special import stdtr

        return self._by_scipy(stdtr, (value - self.loc) / self.scale)

    def icdf(self, value: Tensor) -> Tensor:
        from scipy.special import stdtrit

        return self.loc + self.scale * self._by_scipy(stdtrit, value)

    def _by_scipy(self, function: Callable[..., np.ndarray], values: Tensor) -> Tensor:
        arrays = (each.detach().cpu().double().numpy() for each in (self.df, values))
        return torch.as_tensor(function(*arrays)).to(self.loc)


def has_quantiles(likelihood: Likelihood) -> bool:
    """Whether its distribution has `cdf` and `icdf`. If not, quantiles must be sampled."""
    distribution = likelihood.distribution(torch.ones(1, likelihood.outputs))
    try:
        distribution.cdf(distribution.icdf(torch.full((1,), 0.5)))
    except NotImplementedError:
        return False
    return True


def mixture_quantiles(members: Distribution, levels: Sequence[float], like: Tensor) -> Tensor:
    """[..., level] of the equal mixture of distributions [member, ...], on `like`'s device.

    A mixture's quantile lies between the least and the greatest of its members'.
    """
    quantiles = []
    for level in levels:
        low, high = members.icdf(like.new_tensor(level)).aminmax(dim=0)
        for _ in range(BISECTIONS if members.batch_shape[0] > 1 else 0):
            middle = (low + high) / 2
            below = members.cdf(middle).mean(dim=0) < level
            low, high = middle.where(below, low), high.where(below, middle)
        quantiles.append((low + high) / 2)
    return torch.stack(quantiles, dim=-1)


def path_quantiles(paths: Tensor, levels: Sequence[float]) -> Tensor:
    """[..., level] of paths [path, ...]. A further path falls below each as often as its level."""
    count = len(paths)
    ranks = (paths.new_tensor(levels) * (count + 1) - 1).clamp(0, count - 1)
    ordered = paths.sort(dim=0).values.movedim(0, -1)
    below, above = ordered[..., ranks.floor().long()], ordered[..., ranks.ceil().long()]
    quantiles = below.lerp(above, ranks.frac())
    return quantiles.where(paths.isfinite().all(dim=0)[..., None], torch.nan)
