# Regression fitted by a continuous ant colony (ACO_R)
_target_: beban:Acor
transform: none
lags: auto
covariates: all
stabilise: true  # replace a fed-back forecast that explodes
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: outages # set them apart; all adds dips and steps; or none
form: linear  # or quadratic
cost: sse  # or mae, mape
scaling: whiten  # or standard, decimal, none, auto
intercept_bound: 100.0
slope_bound: 10.0
iterations: 2000
patience: 500  # iterations without improvement
size: 300  # of the archive
ants: 130
locality: 0.001  # q
deviation: 1.0  # xi
