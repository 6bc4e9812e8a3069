# US monthly net generation, 1973 to mid-2013 (bundled)
defaults:
  - _keys
  - _self_

name: us_monthly
