# 29 February 2563 exists, as it is in 2020.
- frequency: daily
  start: '2020-02-22'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [null, 2563, BUDDHIST_ERA]
