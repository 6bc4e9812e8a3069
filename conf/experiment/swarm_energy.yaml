# @package _global_
# Primary energy from economic drivers: PSO, ACO_R and their hybrid at equal budgets
defaults:
  - override /data: indonesia
  - override /model: pso_acor

data:
  other_columns: known # a file's other columns are the drivers, unless some are named

model:
  scaling: auto # the paper's bounds in the data's units, where they suit them

paper:
  _target_: beban:SwarmEnergy
  trials: 10
  timed: true # run the trials one by one, for the paper's Table 5; false is one batch, and faster
  tune: false # tune the model one setting at a time first
