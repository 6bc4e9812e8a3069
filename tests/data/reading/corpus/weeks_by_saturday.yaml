# A date may open or close its week.
- frequency: weekly
  start: '2022-01-08'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [stamps, start, WEEK_STARTS_ON_ITS_DATE]
  notes: [Saturday.*data.stamps=end]
- keys: {stamps: end}
  frequency: weekly
  start: '2022-01-02'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
