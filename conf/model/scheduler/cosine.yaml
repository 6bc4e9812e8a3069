# Half a cosine, from the optimizer's lr down
_target_: torch.optim.lr_scheduler.CosineAnnealingLR
T_max: auto # the trainer's steps
eta_min: 0.0
