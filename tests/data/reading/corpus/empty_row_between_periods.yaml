# A meter logs an event with no value.
- frequency: 15-minute
  start: 2022-06-14T08:00
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - - null
    - [7]
    - EMPTY_ROWS_OFF_GRID
