# Only each quarter's last month has a value.
- frequency: quarterly
  start: 2020-01
  series:
    sales: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
