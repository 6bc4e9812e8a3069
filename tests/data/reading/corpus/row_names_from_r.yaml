# R's write.table gives its row names no heading.
- frequency: daily
  start: '2022-05-13'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
