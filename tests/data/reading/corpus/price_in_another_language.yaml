# What is given per MWh is a price.
- frequency: hourly
  start: '2022-05-13'
  series:
    Wolumen (MWh): [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
