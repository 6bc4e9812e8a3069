# PatchTST/42 as its authors built and trained it on ETTh1; ignores covariates
defaults:
  - neural
  - override optimizer: patchtst
  - override scheduler: patchtst
  - override loss: mse
  - _self_

name: patchtst_original
network:
  _target_: beban:PatchTSTOriginal
  width: 16
  feedforward: 128
  layers: 3
  heads: 4
  patch: 16
  stride: 8
  dropout: 0.3
context: 336
scaler: training
joint: true
padding: false
shutdowns: false # the data as it is, with nothing set apart
disturbances: none
trainer:
  epochs: 100
  batch_size: 128 # origins, each with every series
  schedule_every: epoch
  validation: 0.25 # four months after twelve; task.split takes its place
  patience: 10 # the authors run every epoch, though the rate is under 1% of itself by the 50th
  clip: null
