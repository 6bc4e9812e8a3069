# The names of the months suggest the calendar.
- frequency: monthly
  start: 2022-01
  series:
    kWh: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [null, ID, INDONESIAN_MONTHS]
  notes: [data.holidays=ID.*Lebaran]
