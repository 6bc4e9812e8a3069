# Least squares on lags and covariates
_target_: beban:Ols
transform: none
lags: auto
covariates: all
stabilise: true  # replace a fed-back forecast that explodes
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: outages # set them apart; all adds dips and steps; or none
