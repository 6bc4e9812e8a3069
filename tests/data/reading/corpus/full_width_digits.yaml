# One row was typed on an East Asian keyboard.
- frequency: monthly
  start: 2022-01
  series:
    load: [310.5, 320.5, 315]
