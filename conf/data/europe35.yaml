# Monthly demand of 35 European countries, 5 to 24 years each
defaults:
  - _keys
  - _self_

name: europe35
