# @package _global_
# Monthly sales from twelve lags: networks 12-1-1 to 12-10-1, and 24 months ahead
defaults:
  - override /data: _backprop_sales
  - override /model: backprop

model:
  transform: none
  lags: 12
  covariates: []
  activation: logistic
  output: logistic
  scaling: min_max
  init: normal
  loss: half_sse
  momentum: 0
  epochs: 100000
  threshold: 0.01
  validation: 0
  tolerance: 0
  stabilise: false
  members: 1
  weight_decay: 0

task:
  horizon: 24
  windows: 1

search:
  grid:
    hidden: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]

paper:
  _target_: beban:BackpropSales
  test_share: 0.2 # of the patterns
  scale_first: true # as the paper does: scale before the split, which looks ahead
