# Monthly sales, revenue and customers by sector in 51 US areas, 2010 to 2024
defaults:
  - _keys
  - _self_

name: us_states
target: sales
end: "2024-12"
