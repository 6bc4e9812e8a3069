# A spreadsheet swapped day and month where it could.
- frequency: daily
  start: '2022-03-09'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [date_order, dmy, REGULAR_DATE_ORDER]
  - [null, 4, HALF_CONVERTED_DATES]
