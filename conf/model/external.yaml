# Forecasts that were made elsewhere, read from a file and scored on the same windows
_target_: beban:External
transform: none
path: null # a file with the columns time and forecast, or panama_operator
column: null # the forecasts' column, where the file has several models

# How to read the file, as for data.*
sheet: null
encoding: null
delimiter: null
header: null
last_row: null
layout: null
time: null
series: null
decimal: null
missing: null
date_order: null
stamps: null
timezone: null
