# A separate accent, a curly apostrophe, and capitals.
- frequency: annual
  start: '2016'
  series:
    Côte-d'Or: [300, 392, 341, 433]
