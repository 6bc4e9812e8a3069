# These are places, and not bounds or errors.
- frequency: annual
  start: '2016'
  series:
    Lower Austria: [300, 392, 341, 433]
    Upper Austria: [800, 892, 841, 933]
    MAD: [50, 142, 91, 183]
