# A fixed-width export pads its text.
- frequency: annual
  start: '2016'
  series:
    Hulu: [300, 392, 341, 433]
