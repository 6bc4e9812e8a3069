# A network with one hidden layer, trained by resilient propagation
_target_: beban:Rprop
transform: auto
lags: auto
covariates: all
hidden: 8
activation: scaled_tanh # scaled_tanh, tanh or logistic
output: linear # or an activation
scaling: standard # or min_max for [0, 1], or symmetric for [-1, 1]
init: uniform # or normal
loss: mse # or half_sse
epochs: 5000
threshold: null # stop once no gradient is larger
validation: 0.2 # the share of latest patterns that decides when to stop; 0 for none
patience: 200 # epochs with no better validation error
variant: torch # on a change of sign: torch skips the move, paper moves, plus undoes the last
initial_step: 0.01
grow: 1.2
shrink: 0.5
min_step: 1.0e-6
max_step: 50.0
