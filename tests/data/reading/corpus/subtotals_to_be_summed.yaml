# Summing over the classes must not add in their subtotal, nor the grand total.
- keys: {series: area}
  refused: give different values
- keys: {series: area, duplicates: sum}
  frequency: annual
  start: '2018'
  series:
    East: [682, 723, 764, 805]
    West: [371, 463, 412, 361]
  decisions:
  - - null
    - [Total East, Total West, Grand Total]
    - TOTAL_ROWS
