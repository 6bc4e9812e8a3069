# A drifting level, slope and season that sets shocks apart; for monthly and other short data
_target_: beban:Structural
transform: none
covariates: all # it reads the known ones
shocks: 5 # the most spikes, dips and steps that are set apart in a series
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: all # set apart dips, outages and steps; or outages, or none
