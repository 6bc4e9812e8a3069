# The doubt about the ends of periods stays when rows are merged.
- keys: {frequency: daily, duplicates: sum}
  frequency: daily
  start: '2022-05-13'
  series:
    load: [1848, 2222, 311]
  decisions:
  - [null, start, STOPS_AT_MIDNIGHT]
- keys: {frequency: daily, duplicates: sum, stamps: end}
  frequency: daily
  start: '2022-05-13'
  series:
    load: [2179, 2202]
