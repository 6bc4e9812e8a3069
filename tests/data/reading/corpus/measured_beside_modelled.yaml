# No heading says forecast or error.
- frequency: monthly
  start: 2022-01
  series:
    Measured: [300, 392, 341, 433]
