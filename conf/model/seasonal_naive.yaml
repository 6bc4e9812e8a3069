# The last week (up to daily data) or the last year, repeated
_target_: beban:SeasonalNaive
transform: none
season: auto
