# The pinball loss of several quantiles, which give the bands; the median is the forecast
_target_: beban:QuantileLoss
levels: [0.025, 0.1, 0.5, 0.9, 0.975]
