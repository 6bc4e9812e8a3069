# A change of frequency is not a run of extra readings.
- {refused: falls between them}
- keys: {frequency: hourly, duplicates: sum}
  frequency: hourly
  start: '2022-06-14'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311, 403, 352, 444, 393, 342, 434,
      383, 332, 424, 373, 322, 414, 363, 455, 404, 353, 445, 394, 343, 435, 384, 333, 425, 374, 466,
      415, 364, 456, 405, 354, 841, 780, 862, 801, 883, 822, 761, 843, 925, 864]
