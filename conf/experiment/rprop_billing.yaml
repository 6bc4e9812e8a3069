# @package _global_
# A bill from its drivers: the grid of 480 Rprop networks, for the same month and the next
defaults:
  - override /data: _rprop_billing
  - override /model: rprop

data:
  other_columns: past # a file's other columns are the drivers, unless some are named

model:
  transform: none
  lags: 0
  scaling: symmetric
  validation: 0
  members: 1
  weight_decay: 0

task:
  horizon: 1
  windows: 12

search:
  grid:
    hidden: [7, 8, 9, 10]
    initial_step: [0.01, 0.03, 0.05, 0.07, 0.09, 0.1]
  repeats: 5

paper:
  _target_: beban:RpropBilling
  readings: [same_month, next_month]
  variants: [torch, paper] # torch.optim.Rprop, and the paper's equations 6 to 9
