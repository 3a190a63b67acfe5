import gc
import os

# Tests run side by side, and start other processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# As in the command. A worker holds thousands of collected tests, which every full collection would go through.
gc.set_threshold(20_000)


def pytest_collection_finish():
    gc.freeze()
