# 1.250 has two readings, which the temperature settles.
- frequency: annual
  start: '2016'
  series:
    load: [1250, 1310, 1295]
  decisions:
  - [decimal, comma, MARK_PROVEN_BY_FILE]
  - - null
    - [temp]
    - UNUSED_COLUMNS
