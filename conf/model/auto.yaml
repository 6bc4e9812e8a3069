# The recommended model, for any frequency: a blend of networks and a model that adapts
_target_: beban:Auto
transform: none
covariates: all
members: 16 # networks in its deep_ensemble
iterations: auto # of their training
windows: auto # of daily or finer data, on which the first weights are measured; 0 starts equal
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: all # set apart dips, outages and steps; or outages, or none
