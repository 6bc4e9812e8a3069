# Regression fitted by a particle swarm
_target_: beban:Pso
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
patience: 100  # iterations without improvement
size: 130  # particles
inertia: 0.7298  # w
cognitive: 1.496  # c1
social: 1.496  # c2
max_speed: 0.6  # k, as a share of the bound
