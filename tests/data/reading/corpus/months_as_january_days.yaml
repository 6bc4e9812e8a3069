# 01/02/2021 was opened month first.
- frequency: monthly
  start: 2021-01
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311, 700, 792, 741, 833, 782, 731,
      823, 772, 721, 813, 762, 711]
  decisions:
  - [null, null, MONTHS_AS_JANUARY_DAYS]
