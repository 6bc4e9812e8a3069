# The forecasts are named after their methods.
- frequency: monthly
  start: 2022-01
  series:
    Actual: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
