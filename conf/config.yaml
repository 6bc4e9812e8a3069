defaults:
  - _self_
  - data: us_monthly
  - model: rprop
  - experiment: null

task:
  horizon: null # a day for sub-daily data, 7 days, 12 months or 5 years; month is a calendar month
  windows: null # by the data's frequency and length; 0 forecasts only
  step: null # the horizon
  gap: 0
  split: null # [training,validation,test] in periods or shares: one fit, then every origin of the test
  standardise: false # score each series in standard deviations of its training span
  refit: null # false, true or every N windows; null suits the model
  quantiles: null # levels such as [0.1,0.5,0.9], or a count such as 99
  scenarios: [] # known covariates whose future is taken from earlier years
  scenario_years: 10
  scenario_days: 7 # each year is also shifted by up to so many days either way
  scenario_anchor: true # whether each scenario starts from the present values
  calibration: true # one more fit, on earlier data, gives the first windows their bands

search:
  grid: {} # +search.grid.KEY=[...] lists candidates for model.KEY
  space: {} # +search.space.KEY=[LOW,HIGH] or [LOW,HIGH,log] gives a range
  trials: null # candidates drawn from the ranges: 30
  sampler: tpe # or random
  group: null # candidates drawn at once; null suits the model
  prune: true # stop a network that trails the earlier ones
  repeats: 1
  windows: null # as many as the test has
  metric: null # mape, or mae where the data changes sign; any metric, or MODULE.FUNCTION

paper: null # set by an experiment

seed: 0
device: auto # cpu, cuda, cuda:N or mps
deterministic: false # true makes CUDA repeat itself, more slowly
memory_mb: 1024
keep: all # scores: no final fit, figures or backtest.csv, but all that compare ranks and tests
trusted: [] # outside modules that a repeated run or model.init_from may import
excel: false # true also writes results.xlsx
language: en # or id: of an experiment's tables and figures
out: null # a new folder under outputs/
