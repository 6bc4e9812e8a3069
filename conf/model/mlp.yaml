# A multilayer perceptron of any depth
defaults:
  - neural
  - _self_

name: mlp
network:
  _target_: beban:MLP
  width: 256
  layers: 2
  activation: relu # gelu, silu, elu, tanh, scaled_tanh, logistic, or a _target_
  dropout: 0.0
