# Rain fields, and the tails of many more: hyetos run jobs/rain_fields.yaml
steps:
  - task: moisture.simulate
    output: ../out/rain_fields.zarr
    options: {model: lognormal, realizations: 3, variables: [humidity]}
  - task: moisture.summarize  # the long step, which resumes where it stopped
    output: ../out/rain_summary.zarr
    options: {models: [gaussian, lognormal, student], realizations: 2000}
  - task: moisture.tails
    input: ../out/rain_summary.zarr
    output: ../out/rain_tails.zarr
