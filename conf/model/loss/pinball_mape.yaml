# Pinball loss as a share of the actual; under 0.5, forecasts lean low
_target_: beban:PinballMAPELoss
level: 0.35
