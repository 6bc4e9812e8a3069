# The keys that every data set has. docs/files.md explains them; null means "work it out".
target: null # the column to forecast, or a list of columns that are a series each
known: [] # covariates that are available for the forecast period
past: [] # covariates that are available only up to the origin
static: [] # numbers or labels that are constant in each series, for a network
holidays: null # a country code such as ID, US or AU-VIC
start: null
end: null # cuts the target; later known covariates stay as the known future
only: [] # the series to keep
resample: null # hourly, daily, weekly, monthly, quarterly, annual, or minutes such as 30min
aggregate: sum # how to resample: sum, mean or peak
max_gap: null # the longest gap that is filled, in periods
closed: auto # times of the week that never have a value are no periods; none makes them gaps

# For data=file only.
path: null
sheet: null
encoding: null
delimiter: null
header: null # the header's row, or [first, last]; 0 for none
last_row: null
layout: null # where time runs: down or across
time: null # a column, or a list such as [year, month]
series: null # the column, or columns, that tell the series apart
decimal: null # dot or comma
missing: null # further marks for a missing value
date_order: null # dmy, mdy or ymd
stamps: null # whether a time is its period's start or end
timezone: null
frequency: null
duplicates: null # sum, mean, first or last, for rows that share a time
cumulative: false # the target is a meter's running total, whose steps are the use
gaps: null # a period with no value is filled, or is zero as in a ledger of sales: fill or zero
other_columns: null # known or past: the kind of every other column, if neither key names any
