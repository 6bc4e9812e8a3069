"""Binary covariates, such as holidays, which are scaled and extrapolated unlike measurements."""

from torch import Tensor

from beban.support.tensors import nan_range


def is_binary(values: Tensor) -> Tensor:
    """[row, 1, column]: whether values [row, time, column] take two values or fewer."""
    low, high = nan_range(values)
    return ((values == low) | (values == high) | values.isnan()).all(dim=1, keepdim=True)
