# PatchTST: a transformer on patches of the context; ignores covariates
defaults:
  - neural
  - _self_

name: patchtst
network:
  _target_: beban:PatchTST
  width: 32
  layers: 2
  heads: 4
  patch: auto # periods in each; a seventh of the context
  dropout: 0.0
