# A small cut at every step
_target_: torch.optim.lr_scheduler.ExponentialLR
gamma: 0.999
