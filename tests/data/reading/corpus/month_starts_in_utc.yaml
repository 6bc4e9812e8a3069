# Midnight on the first of each month in Paris, stored in UTC.
- frequency: monthly
  start: 2022-01
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
  decisions:
  - [null, monthly, LOCAL_MIDNIGHTS_IN_UTC]
  notes: [data.timezone]
- keys: {timezone: Europe/Paris}
  frequency: monthly
  start: 2022-01
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
