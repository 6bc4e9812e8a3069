# Fifty periods: the heading says whose clocks went back.
- frequency: half-hourly
  start: '2022-10-30'
  series:
    Demand: [2000, 2092, 2061.5, 2082, 2123, 2072, 2021, 2113, 2062, 2011, 2103, 2052, 2144, 2093,
      2042, 2134, 2083, 2032, 2124, 2073, 2022, 2114, 2063, 2155, 2104, 2053, 2145, 2094, 2043, 2135,
      2084, 2033, 2125, 2074, 2166, 2115, 2064, 2156, 2105, 2054, 2146, 2095, 2044, 2136, 2085, 2177,
      2126, 2075, 2167, 2116, 2065]
  decisions:
  - [timezone, Europe/London, ZONE_FROM_CLOCK_CHANGE]
