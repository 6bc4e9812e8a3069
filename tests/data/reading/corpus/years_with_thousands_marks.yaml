# One number format for the whole sheet reaches the years too.
- frequency: monthly
  start: 2021-11
  series:
    Penjualan: [1310.5, 1402, 1388.5, 1295]
