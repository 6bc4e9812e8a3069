# The loss of one quantile
_target_: beban:PinballLoss
level: 0.5
