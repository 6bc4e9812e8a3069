# The form of the names says it, whatever their language.
- frequency: monthly
  start: 2022-01
  series:
    Carico: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
