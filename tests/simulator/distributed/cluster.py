"""A Dask cluster of real processes, on loopback."""

import os
from contextlib import contextmanager
from pathlib import Path

from distributed import Client, LocalCluster


@contextmanager
def local_client(folder):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(folder),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def lose_a_worker(client, marker, module, function):
    """Make the first worker that calls a function die there, and create the marker as it does."""

    def arm():
        import importlib

        owner = importlib.import_module(module)
        real = getattr(owner, function)

        def call(*arguments):
            try:
                Path(marker).touch(exist_ok=False)
            except FileExistsError:
                return real(*arguments)
            os._exit(1)

        setattr(owner, function, call)

    client.run(arm)
