# Bounds that are named after the load.
- frequency: monthly
  start: 2022-01
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
