# A network with one hidden layer, trained by gradient descent
_target_: beban:Backprop
transform: auto
lags: auto
covariates: all
hidden: 8
activation: logistic # scaled_tanh, tanh or logistic
output: linear # or an activation
scaling: standard # or min_max for [0, 1], or symmetric for [-1, 1]
init: uniform # or normal
loss: mse # or half_sse
epochs: 10000
threshold: null # stop once no gradient is larger
validation: 0.2 # the share of latest patterns that decides when to stop; 0 for none
patience: 200 # epochs with no better validation error
learning_rate: 0.01
momentum: 0.9
update: batch # or pattern
