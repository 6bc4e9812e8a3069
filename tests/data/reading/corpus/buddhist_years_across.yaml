# Values near 2560 under the years 2561 to 2564.
- frequency: annual
  start: '2018'
  series:
    North: [2550, 2552, 2553, 2559]
    South: [300, 392, 341, 433]
