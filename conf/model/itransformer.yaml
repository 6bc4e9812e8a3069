# iTransformer: attention across series, as its authors trained it on ETTh1
defaults:
  - neural
  - override optimizer: adam
  - override scheduler: delayed_exponential
  - override loss: mse
  - _self_

name: itransformer
network:
  _target_: beban:ITransformer
  width: 256
  feedforward: 256
  layers: 2
  heads: 8
  dropout: 0.1
context: 96
scaler: training
joint: true
padding: false
shutdowns: false # the data as it is, with nothing set apart
disturbances: none
optimizer:
  lr: 0.0001
trainer:
  epochs: 10
  batch_size: 32 # origins, each with every series
  schedule_every: epoch
  validation: 0.25 # four months after twelve; task.split takes its place
  validation_windows: null
  patience: 3
  clip: null
