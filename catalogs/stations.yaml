version: 2
metadata:
  description: Public archives of rain gauges.
aliases:
  ghcn_daily: ghcn_daily
  ghcn_daily_aws: ghcn_daily_aws
data: {}
user_parameters: {}
entries:
  ghcn_daily:
    reader: hyetos.data.intake_readers:Source
    output_instance: xarray:Dataset
    kwargs:
      source: "{root}/all/{station}.dly"
    metadata:
      description: >-
        GHCN-Daily (NOAA NCEI; Menne et al. 2012), the whole daily record of a station.
    user_parameters:
      station:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "USW00094728"
        description: An identifier from ghcnd-stations.txt.
      root:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "https://www.ncei.noaa.gov/pub/data/ghcn/daily"
        description: The archive, or a mirror with its layout.
  ghcn_daily_aws:
    reader: hyetos.data.intake_readers:Source
    output_instance: xarray:Dataset
    kwargs:
      source: "{root}/csv.gz/by_station/{station}.csv.gz"
    metadata:
      description: >-
        GHCN-Daily from NOAA's open data bucket on AWS, the whole daily record of a station.
    user_parameters:
      station:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "USW00094728"
        description: An identifier from ghcnd-stations.txt.
      root:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "https://noaa-ghcn-pds.s3.amazonaws.com"
        description: The archive, or a mirror with its layout.
