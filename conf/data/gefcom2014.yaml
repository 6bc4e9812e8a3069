# Hourly load of one US utility, 2005 to 2011, with the mean temperature of 25 stations
defaults:
  - _keys
  - _self_

name: gefcom2014
known: [temperature]
holidays: US
