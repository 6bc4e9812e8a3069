# The last 124 months, as many as the paper had.
defaults:
  - us_monthly
  - _self_

start: "2003-03"
