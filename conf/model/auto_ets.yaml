# statsforecast's automatic exponential smoothing (needs the extra `stats`)
_target_: beban:AutoEts
transform: none
season: auto  # a day for sub-daily data
window: 1000  # latest values to fit on
