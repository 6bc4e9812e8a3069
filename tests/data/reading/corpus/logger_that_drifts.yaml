# Every quarter of an hour and 25 seconds.
- frequency: 15-minute
  start: '2022-05-13'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [null, 15, DRIFTING_CLOCK]
