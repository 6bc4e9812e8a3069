# Times in UTC.
- frequency: hourly
  start: '2022-06-14'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [null, UTC, UTC_OFFSETS]
- keys: {timezone: Asia/Makassar}
  frequency: hourly
  start: 2022-06-14T08:00
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
