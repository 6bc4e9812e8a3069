# The load beside kinds of generation.
- frequency: hourly
  start: '2022-05-13'
  series:
    用电负荷: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
