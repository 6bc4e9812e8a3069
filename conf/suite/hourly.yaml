# Hourly load of five grids, from a day to a month ahead
models: [seasonal_naive, vanilla, auto]
tasks:
  - name: isone
    overrides: data=isone data.end=2006-12-30 task.windows=365 task.refit=false
    published:
      - source: Chen et al. (2018), from the authors' stored forecasts
        scores:
          ResNetPlus: {mape: 1.56}

  - name: panama_day
    overrides: data=panama data.end=2019-03-31 task.windows=365 task.refit=false

  - name: panama_week
    overrides: >-
      data=panama data.end=2019-04-05 data.known=[holiday]
      task.horizon=168 task.gap=72 task.windows=52 task.refit=false
    rivals:
      - model=external model.path=panama_operator

  - name: postcovid_2019
    metric: mae
    overrides: >-
      data=postcovid data.end=2019-12-31
      task.gap=16 task.horizon=24 task.windows=306 task.refit=false

  - name: postcovid_2020
    metric: mae
    overrides: >-
      data=postcovid data.end=2020-12-31
      task.gap=16 task.horizon=24 task.windows=306 task.refit=false

  - name: ercot
    metric: wape
    overrides: data=ercot task.horizon=168 task.windows=20 task.refit=false task.quantiles=9
    published:
      - source: fev-bench, task ercot_1H (August 2026); its models had a longer history
        scores:
          Chronos-2: {wape: 0.069123, wql: 0.051776}
          TiRex: {wape: 0.070528, wql: 0.054229}
          TFT: {wape: 0.073413, wql: 0.057117}
          AutoARIMA: {wape: 0.074966, wql: 0.059736}
          LightGBM: {wape: 0.076736, wql: 0.076736}
          PatchTST: {wape: 0.077027, wql: 0.059437}
          Seasonal Naive: {wape: 0.081852, wql: 0.068247}

  - name: gefcom2014
    metric: pinball
    overrides: >-
      data=gefcom2014 task.horizon=month task.windows=12 task.refit=false
      task.quantiles=99 task.scenarios=[temperature]
    published:
      - source: GEFCom2014's load track, mean over 2011's months, from an entrant's leaderboard copy
        scores:
          First place of each month: {pinball: 6.743}
          Second place of each month: {pinball: 7.163}
          Fifth place of each month: {pinball: 7.629}
          Last year's load: {pinball: 15.581}
