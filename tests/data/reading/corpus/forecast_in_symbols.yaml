# A textbook's headings.
- frequency: monthly
  start: 2022-01
  series:
    Xt: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
