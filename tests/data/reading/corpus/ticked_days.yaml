# A tick marks the holidays. Part of its name finds the column.
- keys:
    known: [holiday]
  frequency: daily
  start: '2022-03-01'
  series:
    load: [300, 392, 341, 433]
  covariates:
    holiday: [none, none, x, none]
