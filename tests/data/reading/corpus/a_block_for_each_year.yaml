# Only the captions give the time.
- frequency: annual
  start: '2016'
  series:
    Hulu: [300, 392, 341, 433]
    Hilir: [800, 892, 841, 933]
