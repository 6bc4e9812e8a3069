# The only date is in the header's first cell.
- frequency: hourly
  start: '2022-06-14'
  series:
    Load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311, 403, 352, 444, 393, 342, 434,
      383, 332, 424, 373, 322, 414]
