# N-BEATS: a stack of residual blocks; ignores covariates
defaults:
  - neural
  - _self_

name: nbeats
network:
  _target_: beban:NBEATS
  width: 256
  blocks: 3
  layers: 3 # in each block
  shared: true # whether the blocks share their weights
  dropout: 0.0
