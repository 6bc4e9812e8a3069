# A spreadsheet's Unicode text.
- frequency: annual
  start: '2016'
  series:
    Aceh: [300, 392, 341, 433]
    Bali: [800, 892, 841, 933]
  decisions:
  - [encoding, utf-16, BYTE_ORDER_MARK]
  - - target
    - [Aceh, Bali]
    - LIKE_COLUMNS
