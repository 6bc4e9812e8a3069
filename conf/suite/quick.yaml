# The bundled data: monthly, annual and half-hourly, with no download
models: [seasonal_naive, ols, vanilla, rprop]
tasks:
  - name: us_monthly
    overrides: data=us_monthly task.windows=5 task.refit=false
  - name: us_annual
    overrides: data=us_annual task.horizon=1 task.windows=8 task.refit=false
  - name: victoria
    overrides: data=victoria data.start=2014-09-01 task.windows=28 task.refit=false
