# Hong's regression on trend, calendar and temperature
_target_: beban:Vanilla
transform: none
temperature: auto  # a known covariate, several to average, or none
