# Hourly load of one city, 2017 to 2021-01, with archived weather forecasts
defaults:
  - _keys
  - _self_

name: postcovid
known: [temperature, cloud]
past: [observed_temperature]
