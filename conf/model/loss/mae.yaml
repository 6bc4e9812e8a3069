# Absolute error
_target_: torch.nn.L1Loss
