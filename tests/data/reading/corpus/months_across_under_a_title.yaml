# Each row is a series, though all have the title's year.
- frequency: monthly
  start: 2022-01
  series:
    Hulu: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
    Hilir: [700, 792, 741, 833, 782, 731, 823, 772, 721, 813, 762, 711]
