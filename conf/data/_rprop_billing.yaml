# Four states stand in for the paper's four service units.
defaults:
  - us_states
  - _self_

target: revenue
past: [customers, residential_revenue, commercial_revenue, industrial_revenue]
only: [CA, TX, FL, NY]
start: "2015-01"
end: "2019-12"
