# Years and sales under Thai headings.
- frequency: annual
  start: '2012'
  series:
    หน่วย: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
