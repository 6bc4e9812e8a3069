# Adam
_target_: torch.optim.Adam
lr: 0.003
betas: [0.9, 0.999]
weight_decay: 0.0
