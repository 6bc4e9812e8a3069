# Each sheet has other labels.
- keys:
    past: [Musim]
  frequency: monthly
  start: 2021-11
  series:
    kWh: [5, 7, 6, 8]
  covariates:
    Musim: [hujan, hujan, banjir, hujan]
