# statsforecast's automatic seasonal ARIMA (needs the extra `stats`)
_target_: beban:AutoArima
transform: none
season: auto  # a day for sub-daily data
window: 1000  # latest values to fit on
