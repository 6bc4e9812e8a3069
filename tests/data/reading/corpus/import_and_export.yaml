# Two flows in one unit are not one load in two places.
- {refused: 'Any of Import kWh, Export kWh'}
- keys: {target: Import kWh}
  frequency: hourly
  start: '2022-05-13'
  series:
    Import kWh: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
