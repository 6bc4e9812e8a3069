# Fuzzy rules from subtractive clustering; below daily data, by weekday and base or peak period
_target_: beban:Subclust
transform: none
lags: auto
covariates: auto # none by weekday, else all
stabilise: true # replace a fed-back forecast that explodes
shutdowns: true # set apart periods that a binary covariate marks as closed
disturbances: outages # set them apart; all adds dips and steps; or none
influence_range: auto # searched over 0.1 to 0.9; or one value; or one per input and the target
ridge: auto # how hard the rules are shrunk; 0 is the paper's plain least squares
max_rules: 100
by_weekday: auto # a model per weekday and period; auto is true for sub-daily data
input_weeks: auto # by weekday: earlier same weekdays as inputs; auto is 4 if the data allows
weeks: 8 # by weekday: target weeks pooled for training
peak_hours: [17, 22] # by weekday: first and last start of a peak period
patterns: 2000 # otherwise: latest patterns used for training
