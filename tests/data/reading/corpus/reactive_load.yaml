# Reactive power is not a second series.
- frequency: hourly
  start: '2022-05-13'
  series:
    ActiveLoad: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
