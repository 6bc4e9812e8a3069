# A regression that is updated with every new value, and so follows a change in the load
_target_: beban:Adaptive
transform: none
covariates: all
half_lives: [20, 90, 500] # of its memories: in days, or in periods for weekly and coarser data
penalty: 2.0 # holds the shorter memories to the longest
holidays: true # without a calendar, find those of a fixed date in the load
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: all # set apart dips, outages and steps; or outages, or none
