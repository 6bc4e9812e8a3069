# The date of signing is not the table's year.
- frequency: monthly
  start: 2022-01
  series:
    kWh: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [null, 2022, NEAREST_OF_SEVERAL_YEARS]
