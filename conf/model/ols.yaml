# Least squares on lags and covariates
_target_: beban:Ols
transform: none
lags: auto
covariates: all
stabilise: true  # replace a fed-back forecast that explodes
