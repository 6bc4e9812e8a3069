# Hourly load of 8 zones of Texas, 2016 to 2021-08
defaults:
  - _keys
  - _self_

name: ercot
