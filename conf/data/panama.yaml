# Hourly load of Panama, 2015 to 2019, with temperature and holidays
defaults:
  - _keys
  - _self_

name: panama
known: [temperature, holiday]
