# PatchTST's schedule, for trainer.schedule_every=epoch
_target_: beban:DelayedExponentialLR
hold: 4
gamma: 0.9
start_factor: 0.04 # left by a one-cycle schedule that the authors' code builds and never steps
