# Half-hourly demand of Victoria in 2014, with temperature and work days (bundled)
defaults:
  - _keys
  - _self_

name: victoria
known: [temperature, work_day]
