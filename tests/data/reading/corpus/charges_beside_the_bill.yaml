# A charge for the load is money. The other columns may all be covariates.
- frequency: annual
  start: '2015'
  series:
    Tagihan: [300, 392, 341, 433, 382, 331]
- keys: {other_columns: past}
  frequency: annual
  start: '2015'
  series:
    Tagihan: [300, 392, 341, 433, 382, 331]
  decisions:
  - - null
    - [Pelanggan, Biaya Beban]
    - OTHER_COLUMNS
  covariates:
    Biaya Beban: [423, 372, 321, 413, 362, 311]
