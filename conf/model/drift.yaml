# The last value plus the mean change so far
_target_: beban:Drift
transform: none
