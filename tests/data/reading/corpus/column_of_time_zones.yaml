# CEST and CET are not two series.
- frequency: half-hourly
  start: 2022-10-30T01:00
  series:
    load: [300.0, 392.0, 361.5, 382.0, 423.0, 372.0]
