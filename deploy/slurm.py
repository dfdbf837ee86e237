"""Runs a job file on Slurm: python deploy/slurm.py JOB.yaml [QUEUE [JOBS]]. Needs the extra `slurm`."""

import sys

from dask_jobqueue import SLURMCluster

import hyetos


def main(job: str, queue: str = "compute", jobs: str = "10") -> None:
    # A worker that its time limit ends is replaced, and its unfinished blocks are computed again.
    with SLURMCluster(queue=queue, cores=8, processes=8, memory="16GB", walltime="02:00:00") as cluster:
        cluster.adapt(minimum_jobs=1, maximum_jobs=int(jobs))
        for written in hyetos.run(job, scheduler=cluster.scheduler_address, wait=3600):
            print(written)


if __name__ == "__main__":
    main(*sys.argv[1:])
