version: 2
metadata:
  description: Public gridded products.
aliases:
  era5: era5
  era5_wind: era5_wind
  chirps: chirps
data: {}
user_parameters: {}
entries:
  era5:
    reader: hyetos.data.intake_readers:Source
    output_instance: xarray:Dataset
    kwargs:
      source: "{root}/ar/full_37-1h-0p25deg-chunk-1.zarr-v3"
      variable: total_precipitation
    metadata:
      description: >-
        ERA5 (Copernicus; Hersbach et al. 2020) from Google's ARCO copy. Hourly rain, each value for the hour
        before its time, on a global 0.25 degree grid stored as one map an hour. Select a period and a box.
    user_parameters:
      root:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "https://storage.googleapis.com/gcp-public-data-arco-era5"
        description: The archive, or a mirror with its layout.
  era5_wind:
    reader: hyetos.data.intake_readers:Source
    output_instance: xarray:Dataset
    kwargs:
      source: "{root}/ar/full_37-1h-0p25deg-chunk-1.zarr-v3"
      variable: 10m_u_component_of_wind,10m_v_component_of_wind
    metadata:
      description: >-
        Hourly 10 m wind from the same copy of ERA5. Select a period and a box.
    user_parameters:
      root:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "https://storage.googleapis.com/gcp-public-data-arco-era5"
        description: The archive, or a mirror with its layout.
  chirps:
    reader: hyetos.data.intake_readers:Source
    output_instance: xarray:Dataset
    kwargs:
      source: "{root}/global_daily/netcdf/{resolution}/chirps-v2.0.{year}.days_{resolution}.nc"
    metadata:
      description: >-
        CHIRPS 2.0 (Climate Hazards Center; Funk et al. 2015). Daily rain from satellites and gauges over land,
        50 S to 50 N, from 1981.
    user_parameters:
      year:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "2000"
        description: A year, or * for all.
      resolution:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "p25"
        description: p25 for 0.25 degrees, p05 for 0.05.
      root:
        cls: intake.readers.user_parameters:SimpleUserParameter
        dtype: str
        default: "https://data.chc.ucsb.edu/products/CHIRPS-2.0"
        description: The archive, or a mirror with its layout.
