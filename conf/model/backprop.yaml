# A network with one hidden layer, trained by gradient descent
_target_: beban:Backprop
transform: auto
lags: auto
seasonal_lags: true # on differences, lags=auto is 1, 2, 3, 12 and 13 months, or reaches two weeks
covariates: all
stabilise: true # replace a fed-back forecast that explodes
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: outages # set them apart; all adds dips and steps; or none
hidden: 8
members: auto # networks that are averaged: 3, or 1 for sub-daily data
activation: auto # scaled_tanh, tanh, logistic, relu, gelu, silu, or the import path of an nn.Module
output: linear # or an activation
bias: auto # as in nn.Linear; auto has none on monthly differences
scaling: standard # or min_max for [0, 1], or symmetric for [-1, 1]
centre: auto # whether standard scaling subtracts the mean: not from differences
init: uniform # or normal
loss: mse # half_sse, mae or huber
huber_delta: 1.0
weight_decay: auto # as in torch.optim.SGD; auto falls with the number of patterns
epochs: 10000
threshold: null # stop once no gradient is larger
validation: 0.2 # the share of latest patterns that decides when to stop; 0 for none
patience: 200 # epochs with no better validation error
tolerance: 0.001 # the share by which that error must fall to count as better
final_epochs: auto # more, on all patterns, from the kept weights: 200 on monthly differences
precision: float64 # or float32, which is faster
learning_rate: 0.01
momentum: 0.9
update: batch # or pattern
