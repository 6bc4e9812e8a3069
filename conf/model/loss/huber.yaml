# Squared error up to delta, absolute beyond
_target_: torch.nn.HuberLoss
delta: 1.0
