# What was used, beside what could be supplied.
- {refused: Any of}
- keys: {target: 実績(万kW)}
  frequency: hourly
  start: '2022-05-13'
  series:
    実績(万kW): [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
