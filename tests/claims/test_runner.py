import subprocess
import sys

import pytest

import symdemog as sd


def test_a_hard_claim_costs_only_itself():
    def stuck(rng):
        import signal

        signal.signal(getattr(signal, "SIGALRM", signal.SIGTERM), signal.SIG_IGN)
        while True:
            pass

    assert "time limit" in sd.verify("x = 1", sampler=stuck, time_limit=0.3).method
    assert sd.verify("1 + 1 = 2")


@pytest.mark.skipif(sys.platform != "linux", reason="memory is limited on Linux alone")
def test_memory_is_limited():
    verdict = sd.verify("x = 1", sampler=lambda rng: {"x": len(bytearray(5 * 2**30))})
    assert (verdict.verdict, verdict.method) == ("undecided", "it needs too much memory")


def test_a_script_needs_no_main_guard(write):
    script = write(
        "script.py",
        "import multiprocessing, symdemog as sd\nmultiprocessing.set_start_method('spawn')\n"
        "print('once', sd.verify('y = 2*x', sampler=lambda rng: {'x': 1, 'y': 2}).verdict)\n",
    )
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert ran.stdout == "once confirmed\n"
