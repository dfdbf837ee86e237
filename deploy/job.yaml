# A job for a cluster: input and output are in a bucket, whose credentials come from the environment.
task: extremes.fit
input: s3://my-bucket/rain.zarr
output: s3://my-bucket/levels.zarr
options: {models: [mev, gev], return_periods: [10, 100]}
