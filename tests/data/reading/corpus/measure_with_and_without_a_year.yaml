# The bare column has no period, so the name means the others.
- keys: {target: Sales}
  frequency: annual
  start: '2019'
  series:
    East: [300, 392, 341]
    West: [433, 382, 331]
