# One falls between two periods, and one would be rounded to a period.
- frequency: 15-minute
  start: 2022-06-14T08:00
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - - null
    - [5, 11]
    - EXTRA_READINGS
- keys: {frequency: 15min, duplicates: mean}
  frequency: 15-minute
  start: 2022-06-14T08:00
  series:
    load: [300, 392, 346, 433, 382, 331, 423, 382, 321, 413, 362, 311]
