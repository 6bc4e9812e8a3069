# Readings at 15:00 UTC, or midnights in Tokyo: only the zone can tell.
- frequency: daily
  start: '2022-05-13'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [null, daily, LOCAL_MIDNIGHTS_IN_UTC]
- keys: {timezone: Asia/Tokyo}
  frequency: daily
  start: '2022-05-14'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
