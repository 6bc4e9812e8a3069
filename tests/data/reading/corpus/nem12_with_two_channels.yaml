# Hourly use and export of one meter. A day is revised, and two hours were not measured.
- frequency: hourly
  start: '2022-05-13'
  series:
    '6001234567': [0, 7, 3, 10, 6, 2, 9, 5, 1, 8, 4, 0, 7, 3, 10, 6, 2, 9, 5, 1, 8, 4, 0, 7, 3, 10,
      6, 2, null, null, 1, 8, 4, 0, 7, 3, 10, 6, 2, 9, 5, 1, 8, 4, 0, 7, 3, 10]
  decisions:
  - - null
    - [Consumption E1 (KWH), Export B1 (KWH)]
    - NEM12
