# Absolute error as a share of the actual
_target_: beban:MAPELoss
