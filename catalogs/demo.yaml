version: 2
metadata:
  description: A synthetic climate with known return levels, made when it is read. These are not observations.
aliases:
  stations: stations
  grid: grid
data: {}
user_parameters: {}
entries:
  stations:
    reader: hyetos.data.intake_readers:SyntheticClimate
    output_instance: xarray:Dataset
    kwargs: {layout: stations, years: 40, seed: 0}
    metadata: {description: "Synthetic daily rain at 12 stations, 1981-2020."}
    user_parameters: {}
  grid:
    reader: hyetos.data.intake_readers:SyntheticClimate
    output_instance: xarray:Dataset
    kwargs: {layout: grid, years: 40, seed: 0}
    metadata: {description: "Synthetic daily rain on a 16 x 16 grid, 1981-2020."}
    user_parameters: {}
