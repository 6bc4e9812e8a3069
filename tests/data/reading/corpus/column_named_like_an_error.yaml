# With no forecast in the table, Mae is a word of a town's name.
- frequency: annual
  start: '2016'
  series:
    Lampang: [300, 392, 341, 433]
    Mae Moh: [800, 892, 841, 933]
