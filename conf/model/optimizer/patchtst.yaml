# Adam as PatchTST's authors ran it
_target_: torch.optim.Adam
lr: 0.0001
betas: [0.95, 0.999] # left by a one-cycle schedule that their code builds and never steps
weight_decay: 0.0
