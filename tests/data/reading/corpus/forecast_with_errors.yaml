# A thesis' worksheet.
- frequency: monthly
  start: 2022-01
  series:
    Data Aktual: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
