# The first twelve days of a month, or the first of twelve months.
- {refused: two ways}
- keys: {date_order: dmy}
  frequency: daily
  start: '2022-03-01'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
- keys: {date_order: mdy}
  frequency: monthly
  start: 2022-01
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
