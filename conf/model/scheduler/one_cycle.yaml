# A rise to the optimizer's lr, then a fall to nearly 0
_target_: torch.optim.lr_scheduler.OneCycleLR
max_lr: auto # the optimizer's lr
total_steps: auto # the trainer's steps
pct_start: 0.13
anneal_strategy: linear
cycle_momentum: false
