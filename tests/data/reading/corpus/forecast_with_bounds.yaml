# A spreadsheet's forecast sheet.
- frequency: monthly
  start: 2022-01
  series:
    Sales: [300, 392, 341, 433, 382, 331, 423, 372]
