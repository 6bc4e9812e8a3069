# Once its classes are summed, a region equals its subtotal.
- keys: {series: area, duplicates: sum}
  frequency: annual
  start: '2018'
  series:
    East: [340, 433, 383, 476]
    West: [422, 372, 465, 415]
