# DLinear as its authors trained it on ETTh1; ignores covariates
defaults:
  - neural
  - override optimizer: adam
  - override scheduler: delayed_exponential
  - override loss: mse
  - _self_

name: dlinear_original
network:
  _target_: beban:DLinear
  kernel: 25 # of the moving average
context: 336
scaler: training
joint: true
padding: false
shutdowns: false # the data as it is, with nothing set apart
disturbances: none
optimizer:
  lr: 0.005
trainer:
  epochs: 10
  batch_size: 32 # origins, each with every series
  schedule_every: epoch
  validation: 0.25 # four months after twelve; task.split takes its place
  validation_windows: null
  patience: null # the authors' 3 can end training while the rate is still too high to settle
  clip: null
