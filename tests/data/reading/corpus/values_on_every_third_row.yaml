# The temperature is logged more often than the load.
- frequency: hourly
  start: '2022-06-14'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
- keys:
    known: [temp]
  frequency: hourly
  start: '2022-06-14'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  covariates:
    temp: [20, 23, 26, 29, 32, 35, 38, 41, 44, 47, 50, 53]
