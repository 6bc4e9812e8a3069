# A script wrote the last two rows as formulas.
- frequency: monthly
  start: 2022-01
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413]
  decisions:
  - - sheet
    - [Data]
    - FIRST_SHEET_WITH_A_TABLE
  - [null, Data, FORMULAS_WITHOUT_VALUES]
