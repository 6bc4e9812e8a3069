# -999 stands for no value.
- frequency: annual
  start: '2016'
  series:
    load: [5, null, 7, 6]
  decisions:
  - [null, -999, SENTINEL]
