# Calibrated daily rain for New York's Central Park from NOAA's GEFS reforecast:
#   hyetos run jobs/reforecast_calibration.yaml
# It needs the extras grib and s3. The archive holds a global file for each day and member, so this reads thousands
# of them: run it near the data. It has been run on a local mirror (the parameter root), not on the live archives.
steps:
  - task: forecast.fit
    input:
      forecast:
        source: reforecasts::gefs_v12
        parameters: {date: "2015*+2016*+2017*", member: c00+p01+p02+p03+p04}
      observed: &gauge
        source: stations::ghcn_daily
        parameters: {station: USW00094728}
        station_list: https://www.ncei.noaa.gov/pub/data/ghcn/daily/ghcnd-stations.txt  # the gauge's position
    output: ../out/central_park_model.zarr
    options:
      bbox: &around [-75, 40, -73, 42]
      sum_to: 24h             # of the 3-hourly steps that come closest to the gauge's day
      observed_stamp: start   # a date names the day that follows it,
      utc_offset: -5          # from midnight, Eastern Standard Time

  - task: forecast.ensemble
    input:
      model: ../out/central_park_model.zarr
      forecast:
        source: reforecasts::gefs_v12
        parameters: {date: "20190115", member: c00+p01+p02+p03+p04}
    output: ../out/central_park_20190115.zarr
    options: {bbox: *around, members: 50, thresholds: [1, 10, 25, 50]}

  # Years that the model has not seen. Without a model, and with the options of the first step,
  # each year is scored by a fit to the others.
  - task: forecast.verify
    input:
      forecast:
        source: reforecasts::gefs_v12
        parameters: {date: "2018*+2019*", member: c00+p01+p02+p03+p04}
      observed: *gauge
      model: ../out/central_park_model.zarr
    output: ../out/central_park_scores.zarr
    options: {bbox: *around}
