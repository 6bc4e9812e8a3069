# Filling the later half-hours would invent them.
- {refused: data.frequency=hourly}
- keys: {frequency: hourly, duplicates: sum}
  frequency: hourly
  start: '2022-06-14'
  series:
    load: [692, 774, 713, 795, 734, 673, 755, 837, 776, 715, 797, 736, 818, 757, 839, 778, 717, 799,
      881, 820, 405, 354, 446, 395, 344, 436, 385, 477, 426, 375]
- keys: {end: '2022-06-14T19:30'}
  frequency: half-hourly
  start: '2022-06-14'
  series:
    load: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311, 403, 352, 444, 393, 342, 434,
      383, 332, 424, 373, 322, 414, 363, 455, 404, 353, 445, 394, 343, 435, 384, 333, 425, 374, 466,
      415, 364, 456]
