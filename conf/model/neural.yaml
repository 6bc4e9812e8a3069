# Any nn.Module, trained on windows of all series: model.network._target_=mynet.Net
defaults:
  - optimizer: adamw
  - scheduler: one_cycle
  - loss: mae
  - _self_

_target_: beban:Neural
name: neural # on the leaderboard
transform: none
network:
  _target_: beban:MLP # add its arguments as +model.network.width=64
context: auto # a week of hours, four weeks of days or four years; at least twice the steps
scaler: auto # of each window: standard, robust, mean, last, series, training or none
covariates: all
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: outages # set them apart; all adds dips and steps; or none
calendar: true
padding: true # false trains only on windows whose whole context is real
joint: false # whether a window holds every series at one origin
samples: 256 # paths that a network's `sample` draws for each window
conformal: auto # whether past errors correct the network's own quantiles; auto for a pinball loss's
members: 1
init_from: null # a run folder
init_strict: true # false loads only the weights that fit
freeze: [] # patterns for the names of parameters that stay fixed
trainer:
  steps: auto # grows with the data, up to most_steps
  most_steps: 2000
  epochs: null # shuffled passes, in place of steps drawn with replacement
  batch_size: 256 # null is the full batch
  accumulate: 1 # batches for each update
  schedule_every: step # or epoch
  validation: 0.1 # the latest share of each series, or a number of periods; 0 for none
  validation_windows: 512 # at most; null for all
  learn_validation: auto # whether the final fit goes on to learn the held-out part
  validate_every: auto # steps, or one epoch
  patience: 30 # validations with no better loss; null never stops early
  clip: 1.0 # the gradient's norm; null for none
  ema: null # the decay of averaged weights, such as 0.99
  precision: float32 # or bfloat16
  vmap: auto # whether members train as one batch
  compile: false
  devices: 1 # processes, by DistributedDataParallel
  callbacks: [] # each with a _target_
  checkpoint_seconds: 30 # null keeps none
  histograms: false
  graph: false
