# Each sheet is a table of one year, as Statistics Indonesia exports it.
- frequency: annual
  start: '2016'
  series:
    Hulu: [300, 392, 341, 433]
    Hilir: [800, 892, 841, 933]
