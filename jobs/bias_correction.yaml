# Train a correction once, then apply it to any period: hyetos run jobs/bias_correction.yaml
# The synthetic gauges stand in for the model too: name your model's files as `pr`.
steps:
  - task: distribution.train_correction
    input: {pr: demo::stations, observed: demo::stations}
    output: ../out/correction.zarr
    options: {training_period: [1981, 2000]}
  - task: distribution.correct
    input: {pr: demo::stations, correction: ../out/correction.zarr}
    output: ../out/corrected.zarr
    options: {period: [2001, 2020], preserve_change: true}
