# Six loads and the oil temperature of a transformer, hourly, 2016-07 to 2018-06
defaults:
  - _keys
  - _self_

name: etth1
