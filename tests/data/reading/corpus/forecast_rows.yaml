# The same worksheet, turned on its side.
- frequency: annual
  start: '2016'
  series:
    Aktual: [300, 392, 341, 433]
  decisions:
  - - null
    - [Prediksi, Error]
    - FORECAST_ROWS
- keys:
    only: [Prediksi]
  frequency: annual
  start: '2016'
  series:
    Prediksi: [294, 386, 335, 427]
