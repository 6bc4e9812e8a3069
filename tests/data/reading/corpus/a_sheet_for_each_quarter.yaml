# Quarters name the sheets.
- frequency: quarterly
  start: 2022-01
  series:
    Hulu: [300, 392, 341, 433]
    Hilir: [800, 892, 841, 933]
