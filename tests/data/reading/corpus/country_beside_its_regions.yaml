# A total with a name of its own stays a series, and is pointed out.
- frequency: daily
  start: '2022-05-13'
  series:
    Coast: [300, 392, 341, 433, 382, 331]
    Hills: [423, 372, 321, 413, 362, 311]
    Ruritania: [723, 764, 662, 846, 744, 642]
  decisions:
  - [null, Ruritania, SUM_OF_THE_OTHERS]
