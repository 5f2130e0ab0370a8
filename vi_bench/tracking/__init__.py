"""The results store. Only this package imports MLflow, and only when it has to."""

from vi_bench.tracking.store import Store, StoredRun, open_store

__all__ = ["Store", "StoredRun", "open_store"]
