from harness_helpers import workspace  # noqa: F401
