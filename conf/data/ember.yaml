# Monthly demand of 43 countries, to 2024
defaults:
  - _keys
  - _self_

name: ember
