# A regression that is updated with every new value, and so follows a change in the load
_target_: beban:Adaptive
transform: none
covariates: all
half_lives: [20, 90, 500] # of its memories: in days, or in periods for weekly and coarser data
penalty: 3.0 # holds the shorter memories to the longest
shutdowns: true # set apart periods in which a known flag stills the load
