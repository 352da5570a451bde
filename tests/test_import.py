"""What ``import rsqp`` brings."""

import subprocess
import sys

import rsqp


def test_a_plain_solve_imports_no_heavy_package():
    code = (
        "import sys, rsqp; assert rsqp.minimize(lambda x: x @ x, [1.0]).success; "
        "print(*sorted({'cvxpy', 'casadi', 'matplotlib', 'hypothesis'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.split() == []


def test_every_public_name_exists_and_is_documented():
    assert [name for name in rsqp.__all__ if not getattr(rsqp, name).__doc__] == []
