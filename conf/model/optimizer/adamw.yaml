# Adam with decoupled weight decay
_target_: torch.optim.AdamW
lr: 0.003
betas: [0.9, 0.999]
weight_decay: 1.0 # strong, since load histories are short
