# Metadata that would choose the target, if it joined the header.
- frequency: daily
  start: '2022-05-13'
  series:
    North: [300, 392, 341, 433, 382, 331]
    South: [423, 372, 321, 413, 362, 311]
