# Hourly load of New England, 2003 to 2014, with temperature and US holidays
defaults:
  - _keys
  - _self_

name: isone
known: [temperature]
holidays: US
