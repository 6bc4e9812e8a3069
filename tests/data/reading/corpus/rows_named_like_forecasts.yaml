# These are a town and a tariff.
- frequency: annual
  start: '2016'
  series:
    Lampang: [300, 392, 341, 433]
    Mae Moh: [800, 892, 841, 933]
    Rate Plan A: [50, 142, 91, 183]
