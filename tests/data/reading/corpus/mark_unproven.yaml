# Nothing settles 1.250.
- frequency: annual
  start: '2016'
  series:
    load: [1250, 1310, 1295]
  decisions:
  - [decimal, comma, LIKELIER_MARK]
- keys: {decimal: dot}
  frequency: annual
  start: '2016'
  series:
    load: [1.25, 1.31, 1.295]
  decisions:
  - [decimal, dot, GIVEN]
