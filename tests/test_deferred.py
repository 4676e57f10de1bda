import subprocess
import sys

JOB = """
import inspect, sys
import convexinf as ci
from convexinf import deferred

def loaded():
    print(sorted({"cvxpy", "highspy"} & set(sys.modules)))

inspect.unwrap(deferred.cp)
program = ci.Program([[1], [2], [3]], [1, 3, 2], constraints="x1 <= 0")
ci.solve(program), ci.min_shortfall_portfolio
loaded()
ci.Absolute().expression(program.y)
loaded()
"""


def test_a_library_is_loaded_only_when_it_is_used():
    before, after = subprocess.check_output([sys.executable, "-c", JOB], text=True).splitlines()
    assert before == "[]" and "cvxpy" in after
