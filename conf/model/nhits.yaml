# N-HiTS: residual blocks at several rates, with covariates
defaults:
  - neural
  - _self_

name: nhits
network:
  _target_: beban:NHiTS
  width: 256
  layers: 2 # in each block
  pools: [4, 2, 1] # for each block, the periods pooled into one input
  rates: [8, 3, 1] # and the periods for each knot of its output
  channels: 8 # that each period's covariates are mixed into
  dropout: 0.0
trainer:
  batch_size: 128
  validation: 0.05
