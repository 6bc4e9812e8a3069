# TiDE: a dense encoder and decoder, with covariates
defaults:
  - neural
  - _self_

name: tide
network:
  _target_: beban:TiDE
  width: 256
  layers: 1 # blocks in the encoder, and in the decoder
  channels: 4 # that each period's covariates are projected to
  step_width: 8 # of the decoder's output for each step
  temporal_width: 32
  layer_norm: false
  dropout: 0.1
