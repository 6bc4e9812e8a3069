"""A linear regression on a table of inputs, and its equation in words."""

from collections.abc import Sequence

from torch import Tensor

from beban.core.features.lags import DesignMatrix
from beban.core.features.scaling import Scaler
from beban.support.markdown import escaped
from beban.support.tensors import least_squares


def fit_linear(table: DesignMatrix) -> tuple[Tensor, Tensor, Tensor]:
    """Intercept, slopes and rank, solved on standardised inputs so that units do not matter."""
    x = Scaler.standard(table.inputs, table.valid)
    mean = table.target.sum(dim=1) / table.valid.sum(dim=1)
    weights, rank = least_squares(
        x.apply(table.inputs).where(table.valid[..., None], 0),
        (table.target - mean[:, None]).where(table.valid, 0),
    )
    slopes = (weights / x.spread[:, 0]).where(x.spread[:, 0] > 0, 0)
    return mean - (slopes * x.centre[:, 0]).sum(dim=1), slopes, rank


def equation(intercept: float, slopes: Sequence[float], names: Sequence[str]) -> str:
    terms = (
        f" {'-' if slope < 0 else '+'} {abs(slope):.6g}·{escaped(name)}"
        for slope, name in zip(slopes, names, strict=True)
    )
    return f"y = {intercept:.6g}{''.join(terms)}"
