# Train once, then correct any period. Put a model's files in place of the first source of each step.
steps:
  - task: distribution.train_correction
    input: {pr: demo::stations, observed: demo::stations}
    output: ../out/correction.zarr
    options: {training_period: [1981, 2000]}
  - task: distribution.correct
    input: {pr: demo::stations, correction: ../out/correction.zarr}
    output: ../out/corrected.zarr
    options: {period: [2001, 2020], preserve_change: true}
