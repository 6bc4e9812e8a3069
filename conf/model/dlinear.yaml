# DLinear: linear maps of the trend and the rest; ignores covariates
defaults:
  - neural
  - _self_

name: dlinear
scaler: standard
network:
  _target_: beban:DLinear
  kernel: 25 # of the moving average
