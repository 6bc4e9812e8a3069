# Feeders 1.1, 1.10 and 11.
- keys:
    target: '1.10'
    known: ['1.1', '11']
  frequency: daily
  start: '2022-05-13'
  series:
    '1.10': [382, 331, 423, 372]
  covariates:
    '1.1': [300, 392, 341, 433]
    '11': [321, 413, 362, 311]
- keys: {target: '1.100'}
  refused: no column or row 1.100
