# A full stop, markup or wide letters do not make another series.
- frequency: daily
  start: '2022-05-13'
  series:
    North: [300, 392, 341, 433, 382, 331]
    St. Paul Co.: [423, 372, 321, 413, 362, 311]
