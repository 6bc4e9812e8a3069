# The last rows are marked as forecasts.
- frequency: monthly
  start: 2022-01
  series:
    Actual: [300, 392, 341, 433, 382, 331, 423, 372]
  decisions:
  - - null
    - [Forecast]
    - FORECAST_ROWS
