"""Runs that span processes: MPI ranks that share one state, and executors that share a job."""
