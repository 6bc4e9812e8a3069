# Forecasts that were made elsewhere, read from a file and scored on the same windows
_target_: beban:External
transform: none
path: null # a file with the columns time and forecast, or panama_operator
column: null # the forecasts' column, where the file has several models
date_order: null # these three are as for data.*
stamps: null
timezone: null
