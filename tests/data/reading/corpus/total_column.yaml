# A total whose name has other words.
- frequency: annual
  start: '2016'
  series:
    Coast Load (MW): [300, 392, 341, 433]
    Hills Load (MW): [800, 892, 841, 933]
- keys: {target: total}
  frequency: annual
  start: '2016'
  series:
    Total System Load (MW): [1100, 1284, 1182, 1366]
