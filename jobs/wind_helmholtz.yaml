# Split a wind field into its rotational and divergent parts, with standard errors.
# The first step stands in for your data: name a NetCDF or GRIB file as input of the other two.
steps:
  - task: wind.simulate
    output: ../out/wind.zarr
    options: {shape: [120, 160], spacing: 2500, nu: 1.6, r1: 6.0e-5, sigma_psi: 5.0e+4, sigma_chi: 3.0e+4,
      variables: [u, v]}
  - task: wind.fit
    input: ../out/wind.zarr
    output: ../out/wind_model.zarr
    options: {lags: 11, bootstrap: 50}
  - task: wind.krige
    input: {observations: ../out/wind.zarr, fitted: ../out/wind_model.zarr}
    output: ../out/wind_parts.zarr
    options:
      derivatives: cell
      variables: [psi, chi, vorticity, divergence, u_rotational, v_rotational, u_divergent, v_divergent]
