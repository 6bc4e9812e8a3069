# From 01:00 to a midnight, as ends of periods run.
- frequency: hourly
  start: 2022-06-14T01:00
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311, 403, 352, 444, 393, 342, 434,
      383, 332, 424, 373, 322, 414]
  decisions:
  - [null, start, STOPS_AT_MIDNIGHT]
- keys: {stamps: end}
  frequency: hourly
  start: '2022-06-14'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311, 403, 352, 444, 393, 342, 434,
      383, 332, 424, 373, 322, 414]
