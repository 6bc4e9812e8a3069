# Rprop that undoes its last move on a change of sign
_target_: beban:RpropPlus
lr: 0.001 # the first step size
etas: [0.5, 1.2]
step_sizes: [1.0e-6, 0.05]
