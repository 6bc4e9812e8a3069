# The optimizer's lr for a while, then a cut each time; for trainer.schedule_every=epoch
_target_: beban:DelayedExponentialLR
hold: 2
gamma: 0.5
start_factor: 1.0 # of the lr, the first time
