# Nor are a plan's rows added to the actual ones.
- keys: {series: area, duplicates: sum}
  frequency: annual
  start: '2018'
  series:
    East: [300, 392, 341, 433]
    West: [382, 331, 423, 372]
