# Labels and their values above the header, and a total that only a letter marks.
- frequency: daily
  start: '2022-05-13'
  series:
    Phase 1: [300, 392, 341, 433, 382, 331]
    Phase 2: [423, 372, 321, 413, 362, 311]
  decisions:
  - - header
    - [3, 3]
    - WORDS_ABOVE_NUMBERS
  - [null, Phase T, SUM_OF_THE_OTHERS]
