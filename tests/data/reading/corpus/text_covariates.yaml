# Every day has a kind, and few have an event. The last is still to come.
- keys:
    known: [kind, event]
  frequency: daily
  start: '2022-03-01'
  series:
    load: [300, 392, 341, 433, 382, 331, 423]
  decisions:
  - [null, kind, TEXT_COVARIATE]
  covariates:
    kind: [Kerja, Kerja, Libur, Cuti, Kerja, null, Libur, Kerja]
    event: [none, none, Nyepi, none, none, none, none, none]
