"""What holds for the package as a whole."""

import ast
import doctest
import importlib
import inspect
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import mne_siesc

ROOT = Path(mne_siesc.__file__).parent
MODULES = [module.name for module in pkgutil.walk_packages([str(ROOT)], "mne_siesc.")]
LAYERS = {"_base": 0, "scalespace": 1, "beats": 2, "cancel": 3, "channels": 3, "raw": 4}
WITH_EXAMPLES = [name for name in MODULES if ">>>" in inspect.getsource(importlib.import_module(name))]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name):
    failed, tried = doctest.testmod(importlib.import_module(name))
    assert tried
    assert not failed


def test_imports_point_down_and_take_nothing_private_from_mne():
    for path in ROOT.rglob("*.py"):
        layer = LAYERS.get(path.parent.name, 5)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 2 and layer < 5:
                assert LAYERS[node.module.partition(".")[0]] < layer, path
            elif isinstance(node, ast.ImportFrom) and not node.level and node.module.partition(".")[0] == "mne":
                assert layer >= 4, path
                assert "._" not in node.module, path
                assert not any(alias.name.startswith("_") for alias in node.names), path


def test_types_ship():
    assert (ROOT / "py.typed").exists()


def run(script, folder, **environment):
    return subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=os.environ | environment, text=True)


def test_works_where_no_cache_can_be_written(tmp_path):
    script = (
        "import numba.core.caching as c; c.CacheImpl._locator_classes = []\n"
        "import mne_siesc; print(mne_siesc.berkner_transform([0, 0, 4, 4], 1, order=1).max())"
    )
    assert float(run(script, tmp_path)) == 2


def test_a_stream_compiles_nothing_once_it_is_made(tmp_path):
    script = """
import sys, numpy as np, mne_siesc as m
def signatures():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("mne_siesc.")]
    return sum(len(getattr(f, "signatures", ())) for module in modules for f in vars(module).values())
x = m.simulate_emg_ecg(25, 2148.1, n_channels=3, ectopic=0.2, seed=0).raw.get_data().clip(-2e-4, 2e-4)
x[1, 20000:24000] = np.nan
canceller = m.StreamingCanceller(2148.1, 3)
before = signatures()
canceller.process(x.astype(np.float32))
print(canceller.ready, signatures() - before)
"""
    assert run(script, tmp_path).split() == ["True", "0"]
