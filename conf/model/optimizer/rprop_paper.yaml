# Rprop that moves on a change of sign, as in the billing paper
_target_: beban:RpropMinus
lr: 0.001 # the first step size
etas: [0.5, 1.2]
step_sizes: [1.0e-6, 0.05]
