import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import engines_in, wait_for
from cube3d import Recommender

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks at /proc")

LONG_FIT = """
import sys, cube3d, conftest
try:
    cube3d.Recommender(iterations=10**9, workers=2, temp_dir=sys.argv[1], verbose=True).fit(conftest.make_ratings())
except KeyboardInterrupt:
    print("interrupted", flush=True)
    input()
"""


def start_long_fit(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    child = subprocess.Popen([sys.executable, "-c", LONG_FIT, folder], cwd=Path(__file__).parent, text=True, **pipes)
    assert any("training" in line for line in child.stderr)
    assert len(engines_in(folder)) == 2
    return child


def test_ctrl_c_stops_the_engine_and_leaves_nothing(tmp_path):
    with start_long_fit(tmp_path) as child:
        child.send_signal(signal.SIGINT)
        assert child.stdout.readline() == "interrupted\n"
        assert engines_in(tmp_path) == [] and os.listdir(tmp_path) == []
        child.communicate("\n")


def test_the_engine_ends_with_a_killed_python(tmp_path):
    with start_long_fit(tmp_path) as child:
        child.kill()
        wait_for(lambda: not engines_in(tmp_path))


def test_a_model_outlives_its_process_and_its_forks_and_then_leaves_nothing(ratings, tmp_path):
    model = Recommender(rank=4, temp_dir=tmp_path).fit(ratings)
    want = model.recommend(1)
    if (child := os.fork()) == 0:
        same = model.recommend(1).equals(want)
        del model
        os._exit(0 if same else 1)
    assert os.waitpid(child, 0)[1] == 0
    (answering,) = engines_in(tmp_path)
    os.kill(answering, signal.SIGKILL)
    os.waitid(os.P_PID, answering, os.WEXITED | os.WNOWAIT)
    assert model.recommend(1).equals(want)
    del model
    gc.collect()
    assert engines_in(tmp_path) == [] and os.listdir(tmp_path) == []


def test_progress_shows_in_a_notebook_and_not_in_a_script(ratings, capsys, monkeypatch):
    Recommender(rank=4).fit(ratings)
    assert capsys.readouterr().err == ""
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    Recommender(rank=4).fit(ratings)
    shown = capsys.readouterr().err
    assert 'user "user", item "item"' in shown and "training:" in shown
