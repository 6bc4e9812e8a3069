# Monthly demand of US states and of countries, a year ahead
models: [seasonal_naive, ols, auto]
tasks:
  - name: us_states
    overrides: data=us_states task.windows=3 task.refit=true

  - name: ember
    overrides: data=ember task.windows=3 task.refit=true

  - name: europe35_2013
    overrides: data=europe35 data.end=2013-12 task.windows=1

  - name: europe35_2014
    overrides: data=europe35 task.windows=1
    published:
      - source: Kasprzyk et al. (2025)
        scores:
          N-BEATS*: {mape: 3.44}
          N-BEATS: {mape: 3.78}
