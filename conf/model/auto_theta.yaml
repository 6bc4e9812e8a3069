# statsforecast's automatic Theta method (needs the extra `stats`)
_target_: beban:AutoTheta
transform: none
season: auto  # a day for sub-daily data
window: 1000  # latest values to fit on
