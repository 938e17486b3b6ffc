"""What holds for the package as a whole."""

import ast
import doctest
import graphlib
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
# From the bottom up. What is not named lies above them all.
LAYERS = ["_base", "scalespace", "model", "beats", "cancel channels", "pipeline", "live", "viz", "raw", "files"]
LEVELS = {package: level for level, layer in enumerate(LAYERS) for package in layer.split()}
WITH_EXAMPLES = [name for name in MODULES if ">>>" in inspect.getsource(importlib.import_module(name))]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name):
    failed, tried = doctest.testmod(importlib.import_module(name))
    assert tried
    assert not failed


def imports():
    """Each module's dotted name within the package, with every module that it imports and the names taken."""
    for path in [*ROOT.rglob("*.py"), *ROOT.glob("*/*.pyi")]:
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                prefix = ("mne_siesc", *parts[: -node.level]) if node.level else ()
                source = ".".join(filter(None, [*prefix, node.module]))
                yield ".".join(parts), source, [alias.name for alias in node.names]
            elif isinstance(node, ast.Import):
                yield from ((".".join(parts), alias.name, []) for alias in node.names)


def test_imports_point_down_with_no_circle():
    needs = {}
    for module, source, _ in imports():
        if source.startswith("mne_siesc."):
            target = source.removeprefix("mne_siesc.")
            needs.setdefault(module, set()).add(target)
            here, there = module.partition(".")[0], target.partition(".")[0]
            if here in LEVELS and there != here:
                assert LEVELS.get(there, len(LAYERS)) < LEVELS[here], (module, target)
    assert set(graphlib.TopologicalSorter(needs).static_order()) >= set(needs)


def test_the_core_knows_no_mne_and_nothing_takes_its_private_names():
    for module, source, names in imports():
        if source.partition(".")[0] == "mne":
            assert module == "_base.log" or LEVELS.get(module.partition(".")[0], len(LAYERS)) > LEVELS["live"], module
            assert not any(name.startswith("_") for name in [*source.split("."), *names]), module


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


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
def test_a_full_or_damaged_cache_costs_only_time(tmp_path):
    script = "import mne_siesc; print(mne_siesc.berkner_transform([0, 0, 4, 4], 1, order=1).max())"
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))\n"
    assert float(run(no_room + script, tmp_path, NUMBA_CACHE_DIR="cache", PYTHONDONTWRITEBYTECODE="1")) == 2
    run(script, tmp_path, NUMBA_CACHE_DIR="cache")
    index = next(tmp_path.rglob("*.nbi"))
    index.write_bytes(index.read_bytes()[:40])
    assert float(run(script, tmp_path, NUMBA_CACHE_DIR="cache")) == 2


def test_only_the_run_that_compiles_says_so(tmp_path):
    command = [sys.executable, "-c", "import mne_siesc; mne_siesc.berkner_transform([0, 0, 4, 4], 1, order=1)"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [subprocess.run(command, env=env, capture_output=True, text=True, check=True).stderr for _ in range(2)]
    assert [text.count("Compiling") for text in said] == [1, 0]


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
