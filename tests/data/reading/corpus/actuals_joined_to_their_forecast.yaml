# For its chart, the sheet continues the actuals with the forecast in a column of its own.
- frequency: daily
  start: '2022-05-13'
  series:
    Feeder 7: [300, 392, 341, 433, 382, 331, 423, 372]
