# A total can be asked for by its full name.
- keys:
    target: [homes, shops]
    only: [Total / homes]
  frequency: annual
  start: '2016'
  series:
    Total / homes: [1100, 1284, 1182, 1366]
