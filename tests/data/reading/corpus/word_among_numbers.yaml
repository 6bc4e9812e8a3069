# One word does not make a covariate text.
- keys:
    known: [temp]
  refused: not a number
- keys:
    known: [temp]
    missing: [rusak]
  frequency: annual
  start: '2016'
  series:
    load: [300, 392, 341, 433]
  covariates:
    temp: [27, null, 28, 29]
