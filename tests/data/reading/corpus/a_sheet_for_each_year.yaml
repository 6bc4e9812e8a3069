# Only the sheets' names give the time. One sheet spells a name in capitals.
- {refused: could be the target}
- keys: {target: Sosial}
  frequency: annual
  start: '2016'
  series:
    Hulu: [300, 392, 341, 433]
    Hilir: [800, 892, 841, 933]
  decisions:
  - - sheet
    - [Tahun 2016, Tahun 2017, Tahun 2018, Tahun 2019]
    - SHEETS_NAMED_BY_PERIOD
  notes: ['data on rows \d+ to \d+\.']
