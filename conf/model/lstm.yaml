# An LSTM with a direct decoder
defaults:
  - neural
  - _self_

name: lstm
scaler: standard
network:
  _target_: beban:LSTM
  width: 64
  layers: 1
  stride: auto # periods read at each of its steps
  dropout: 0.0
