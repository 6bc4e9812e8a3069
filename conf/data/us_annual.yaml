# US annual generation, 1973 to 2012, with three economic drivers (bundled)
defaults:
  - _keys
  - _self_

name: us_annual
known: [spending, population, unemployment]
