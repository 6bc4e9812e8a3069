"""N-BEATS with generic blocks (Oreshkin, Carpov, Chapados and Bengio 2020).

    h_r = MLP(x_r)        x_r+1 = x_r − B · h_r        forecast = Σ_r F · h_r

Each block forecasts from what the earlier ones could not explain. It ignores covariates.
"""

from torch import Tensor, nn

from beban.config.settings import checked
from beban.nn.architectures.parts import Depth, Width, hidden_layers
from beban.nn.batch import Batch, Shape
from beban.support.settings import Share


class NBEATS(nn.Module):
    @checked("model.network")
    def __init__(
        self,
        shape: Shape,
        width: Width = 256,
        blocks: Depth = 3,
        layers: Depth = 3,
        shared: bool = True,
        dropout: Share = 0.0,
    ) -> None:
        super().__init__()
        self.shape, self.count = shape, blocks
        self.blocks = nn.ModuleList(
            hidden_layers([shape.context, *[width] * layers], "relu", dropout).append(
                nn.Linear(width, shape.context + shape.steps * shape.outputs)
            )
            for _ in range(1 if shared else blocks)
        )

    def forward(self, batch: Batch) -> Tensor:
        residual, forecasts, context = batch.target, [], self.shape.context
        for number in range(self.count):
            both = self.blocks[number % len(self.blocks)](residual)
            residual = residual - both[:, :context]
            forecasts.append(both[:, context:])
        return sum(forecasts[1:], forecasts[0]).unflatten(1, (self.shape.steps, -1))
