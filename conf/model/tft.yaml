# Temporal Fusion Transformer: static, known and past covariates, and quantiles of its own
defaults:
  - neural
  - override loss: quantile
  - _self_

name: tft
network:
  _target_: beban:TFT
  width: 32
  channels: 8 # of each variable, until they are selected
  heads: 4
  dropout: 0.1
trainer:
  most_steps: 1500
  batch_size: 32
