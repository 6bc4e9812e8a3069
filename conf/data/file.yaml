# Your own CSV, workbook or Parquet file, named by data.path
defaults:
  - _keys
  - _self_

name: file
