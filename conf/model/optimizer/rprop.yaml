# torch's Rprop, which skips the move on a change of sign; best with a full batch
_target_: torch.optim.Rprop
lr: 0.001 # the first step size
etas: [0.5, 1.2]
step_sizes: [1.0e-6, 0.05]
