# Twenty-five hours, on a day when several zones changed their clocks.
- frequency: hourly
  start: '2022-10-30'
  series:
    load: [2000, 2092, 2087, 2082, 2031, 2123, 2072, 2021, 2113, 2062, 2011, 2103, 2052, 2144, 2093,
      2042, 2134, 2083, 2032, 2124, 2073, 2022, 2114, 2063, 2155, 2104, 2053]
  decisions:
  - - null
    - [Europe/London, Europe/Athens, America/Mexico_City, Asia/Jerusalem]
    - ZONE_UNSETTLED
- keys: {timezone: Europe/Athens}
  frequency: hourly
  start: '2022-10-30'
  series:
    load: [2000, 2092, 2041, 2107.5, 2031, 2123, 2072, 2021, 2113, 2062, 2011, 2103, 2052, 2144, 2093,
      2042, 2134, 2083, 2032, 2124, 2073, 2022, 2114, 2063, 2155, 2104, 2053]
