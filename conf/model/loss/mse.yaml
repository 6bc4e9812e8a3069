# Squared error
_target_: torch.nn.MSELoss
