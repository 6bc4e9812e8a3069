# @package _global_
# Cheng's fuzzy time series on 74 months, six months ahead: in-sample beside out of sample
defaults:
  - override /data: _cheng_monthly
  - override /model: cheng

task:
  horizon: 6

paper:
  _target_: beban:ChengMonthly
