# The last 74 months of us_monthly, as many as the paper had
defaults:
  - us_monthly
  - _self_

start: 2007-05
