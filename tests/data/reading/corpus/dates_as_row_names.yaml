# The row names are the dates.
- frequency: daily
  start: '2022-05-13'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
