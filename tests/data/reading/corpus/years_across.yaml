# A rank beside the years, a total, and a row with no name.
- frequency: annual
  start: '2016'
  series:
    Hulu: [300, 392, 341, 433]
    Hilir: [800, 892, 841, 933]
  decisions:
  - [layout, across, PERIODS_IN_HEADER]
  - - series
    - [Area]
    - LABELS_PART_THE_TIMES
  - - null
    - [Rank]
    - COLUMNS_WITHOUT_A_PERIOD
  - - null
    - [Jumlah]
    - TOTAL_ROWS
  - - null
    - [5]
    - UNLABELLED_ROWS
