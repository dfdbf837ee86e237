# Design rainfall for the synthetic demonstration gauges: hyetos run jobs/design_rainfall.yaml
# Paths are relative to this file.
steps:
  - task: extremes.fit
    input: ../catalogs/demo.yaml::stations
    output: ../out/levels.zarr
    options: {models: [mev, gev], return_periods: [10, 100]}

  - task: extremes.fit
    input: ../catalogs/demo.yaml::stations
    output: ../out/levels_water_years.zarr
    options: {models: [mev, gev], return_periods: [10, 100], year_start: 10}
