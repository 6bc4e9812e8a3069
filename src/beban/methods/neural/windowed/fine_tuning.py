"""`model.init_from`: starting from the weights of another run."""

from collections.abc import Sequence

from torch import nn

from beban.core.features.windows import WindowEncoder
from beban.core.history import History
from beban.methods.neural.windowed.forecaster import NeuralForecaster, load_weights
from beban.methods.neural.windowed.network import CPU
from beban.storage import archive
from beban.storage.paths import model_file
from beban.support.errors import BebanError, warn


def start_from(
    source: str,
    networks: Sequence[nn.Module],
    trusted: Sequence[str],
    encoder: WindowEncoder,
    history: History,
) -> None:
    """Each member takes the weights of the source's member, going round again if those are few."""
    path = model_file(source)
    model = archive.load(path, CPU, trusted)
    parts = getattr(model, "parts", ())
    forecaster = parts[0].fitted.forecaster if parts else None
    if not (isinstance(forecaster, NeuralForecaster) and forecaster.weights):
        raise BebanError(f"model.init_from={source} holds no network that model=neural trained.")
    then = forecaster.spec
    why = (
        f"The weights of model.init_from do not fit this network. They are of {then.factory.name} "
        f"with {then.factory.arguments or 'its defaults'} and {then.shape}"
    )
    for member, network in enumerate(networks):
        load_weights(network, forecaster.weights[member % len(forecaster.weights)], why)
    if (scaler := forecaster.encoder.scaler) != encoder.scaler:
        warn(
            f"The weights of model.init_from were trained with model.scaler={scaler}, and here "
            f"windows are scaled by {encoder.scaler}. Set model.scaler={scaler}."
        )
    if (columns := _covariates(forecaster.encoder)) != _covariates(encoder):
        warn(
            f"The weights of model.init_from were trained on the covariates {columns}, and are "
            f"here handed {_covariates(encoder)}, by position. Check that these mean the same."
        )
    seen = max(part.history.origins.max() for part in parts)
    if seen > history.origins.min():
        last, origin = history.outline.frequency.labels([seen, history.origins.min()])
        warn(
            f"The run of model.init_from saw data up to {last}, and forecasts here start after "
            f"{origin}, so it saw periods that are scored. End that run earlier with data.end."
        )


def _covariates(encoder: WindowEncoder) -> str:
    return ", ".join((*encoder.known, *encoder.past)) or "none"
