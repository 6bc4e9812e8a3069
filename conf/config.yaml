defaults:
  - _self_
  - data: us_monthly
  - model: rprop
  - experiment: null

task:
  horizon: null # a day for sub-daily data, 7 days, 12 months or 5 years
  windows: null # by the data's frequency and length; 0 forecasts only
  step: null # the horizon
  gap: 0
  refit: null # false, true or every N windows; null suits the model

search:
  grid: {} # +search.grid.KEY=[...] lists candidates for model.KEY
  repeats: 1
  windows: null # as many as the test has
  metric: mape

paper: null # set by an experiment

seed: 0
device: auto
memory_mb: 1024
out: null # a new folder under outputs/
