# Annual primary energy of Indonesia, 1967 to 2016, with five economic drivers
defaults:
  - _keys
  - _self_

name: indonesia
known: [gnp, gdp, population, imports, exports]
