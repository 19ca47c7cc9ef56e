import os
import subprocess
import sys

PROGRAM = """
import time, numpy as np
from fault_detection_ros.nodes.threads import use_one_thread
assert use_one_thread()
matrix = np.ones((800, 800))
time.sleep(0.5)  # OpenBLAS's threads spin for a moment after they start
process, thread = time.process_time(), time.thread_time()
for _ in range(10):
    matrix @ matrix
print((time.thread_time() - thread) / (time.process_time() - process))
"""


def test_a_large_product_runs_on_the_calling_thread_alone():
    environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    share = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True)
    assert float(share) > 0.9
