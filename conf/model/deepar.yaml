# DeepAR: an autoregressive LSTM, whose sampled paths give the bands
defaults:
  - neural
  - override loss: student_t
  - _self_

name: deepar
network:
  _target_: beban:DeepAR
  width: 40
  layers: 2
  lags: auto # the latest two values, and those around one and two days (or seasons) before
  embedding: 8 # of the series
  dropout: 0.1
trainer:
  batch_size: 64
