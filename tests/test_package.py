"""The base install."""

import subprocess
import sys


def test_base_install_works_and_names_missing_extras():
    program = """
import sys

class Missing:
    def find_spec(self, name, *_):
        if name.partition(".")[0] in ("pandas", "matplotlib", "dask", "polars",
        "pyarrow"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Missing())
import skewlearn
X = skewlearn.distributions.SkewNormal(0, 1, 2).rvs(200, 0)
model = skewlearn.SkewNormalDensity().fit(X)
for use in (
    lambda: skewlearn.inference.summary(model, X).to_frame(),
    lambda: skewlearn.plotting.DensityDisplay.from_estimator(model, X),
):
    try:
        use()
    except ImportError as error:
        print(error)
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True
    )
    assert "skewlearn[pandas]" in run.stdout, run.stderr
    assert "skewlearn[plot]" in run.stdout, run.stderr
