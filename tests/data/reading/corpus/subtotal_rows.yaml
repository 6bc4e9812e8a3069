# Only the row that adds up is a total.
- frequency: annual
  start: '2016'
  series:
    Aceh: [300, 392, 341, 433]
    Riau: [800, 892, 841, 933]
    Bali: [50, 142, 91, 183]
    Total Oil Refinery: [9, 8, 9, 7]
  decisions:
  - - null
    - [Total Sumatera]
    - TOTAL_ROWS
