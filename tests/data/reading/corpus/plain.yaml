# Nothing is unusual, and every key is still inferred.
- frequency: monthly
  start: 2022-01
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [encoding, utf-8, VALID_UTF8]
  - [delimiter, comma, EVEN_ROWS]
  - - header
    - [1, 1]
    - WORDS_ABOVE_NUMBERS
  - - time
    - [month]
    - TIME_IN_COLUMNS
  - [target, load, NAMED_LIKE_A_LOAD]
  - [frequency, monthly, COMMONEST_STEP]
