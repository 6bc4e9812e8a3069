# Here the zones are the series.
- frequency: annual
  start: '2016'
  series:
    EST: [300, 392, 341, 433]
    PST: [800, 892, 841, 933]
