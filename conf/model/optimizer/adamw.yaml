# Adam with decoupled weight decay
_target_: torch.optim.AdamW
lr: 0.003
betas: [0.9, 0.999]
weight_decay: auto # 1, which is strong, since load histories are short
