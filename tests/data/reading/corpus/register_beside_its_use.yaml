# A running total is not the load if its steps stand beside it, whatever they are called.
- frequency: daily
  start: '2022-05-13'
  series:
    rumah: [5, 19, 10, 24, 15, 6, 20, 11, 25, 16, 7, 21, 12, 26, 17, 8, 22, 13, 27, 18, 9, 23, 14,
      5, 19, 10, 24, 15, 6, 20]
- keys: {cumulative: true}
  frequency: daily
  start: '2022-05-14'
  series:
    kWh: [19, 10, 24, 15, 6, 20, 11, 25, 16, 7, 21, 12, 26, 17, 8, 22, 13, 27, 18, 9, 23, 14, 5, 19,
      10, 24, 15, 6, 20]
