"""The results store. Only this package imports MLflow, and only when it has to."""

from vi_bench.tracking.staleness import Audit, audit
from vi_bench.tracking.store import Store, open_store
from vi_bench.tracking.stored import StoredRun

__all__ = ["Audit", "Store", "StoredRun", "audit", "open_store"]
