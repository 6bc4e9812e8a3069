# Least squares on lags and covariates
_target_: beban.methods.ols.Ols
transform: none
lags: auto
covariates: all
