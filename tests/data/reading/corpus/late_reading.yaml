# The odd reading is its period's only one, so it is not left out.
- {refused: data.frequency=15-minute data.duplicates=mean}
- keys: {frequency: 15-minute, duplicates: mean}
  frequency: 15-minute
  start: 2022-06-14T08:00
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
