# Read from the working folder, or from --dask-config. The values shown are the defaults, so a run
# without this file behaves the same. docs/clusters.md has more.

airysweep:
  # workers: 8           # processes to start; one for each core if not set
  batch-time: 0.5s       # of work in one task; it is increased on a large cluster
  commit-interval: 1s    # between writes to the store: a crash loses about this much work
  worker-timeout: 30s    # to wait with no usable worker (unless SLURM jobs are queued), and before a stall is reported

# Any Dask setting may be given here. It applies to the client, and to clusters that airysweep starts.
distributed:
  scheduler:
    allowed-failures: 0  # airysweep retries a lost batch itself, in smaller pieces
  worker:
    profile:
      enabled: false     # Dask's sampling profiler slows the workers
  nanny:
    pre-spawn-environ:
      MALLOC_TRIM_THRESHOLD_: null  # with Dask's value, each scene fetches its memory from the system again
  admin:
    tick:
      interval: 200ms    # at Dask's 20 ms, idle processes take time from the workers
  comm:
    timeouts:
      connect: 15s
    # require-encryption: true
    # tls:
    #   ca-file: ca.pem
    #   client: {cert: client.pem, key: client.key}

# For --cluster slurm: the settings of dask-jobqueue, for one job.
# jobqueue:
#   slurm:
#     cores: 16          # a worker process for each
#     memory: 16GB
#     walltime: "01:00:00"
#     queue: compute
#     interface: ib0     # without it the scheduler stays on loopback, which suits one node only
