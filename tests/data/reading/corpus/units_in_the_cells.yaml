# Unknown headings, whose cells show two quantities.
- {refused: 'Any of teho, ulkona'}
- keys: {target: teho}
  frequency: hourly
  start: '2022-05-13'
  series:
    teho: [300, 392, 341, 433, 382, 331, 423, 372, 321, 413, 362, 311]
