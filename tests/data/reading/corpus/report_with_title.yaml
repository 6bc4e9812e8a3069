# The year is in the title, and the last row is a total.
- frequency: monthly
  start: 2022-01
  series:
    kWh: [300.5, 392.5, 341.5, 433.5, 382.5, 331.5, 423.5, 372.5, 321.5, 413.5, 362.5, 311.5]
  decisions:
  - [decimal, comma, MARK_PROVEN_BY_COLUMN]
  - - null
    - [year]
    - PERIOD_FROM_TITLE
  - - null
    - [15]
    - ROWS_WITHOUT_A_PERIOD
