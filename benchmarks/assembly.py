"""Count the sweep's vector instructions: ``python -m benchmarks.assembly``."""

import os
import re
import tempfile

import numpy as np

from benchmarks.harness import table


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # cached code cannot be inspected
        import geomedian as gm
        from geomedian.euclidean.sweeps._row_kernels import sweep

        for shape, dtype in (((100, 100), "f8"), ((100, 100), "f4"), ((60_000, 3), "f8")):
            gm.geometric_median(np.random.default_rng(0).normal(size=shape).astype(dtype))
    rows = []
    for signature, text in sweep.inspect_asm().items():
        packed = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d*)pd\b.*%(.mm)", text)
        scalar = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d*)sd\b", text)
        form = "any p" if str(signature[5]) == "none" else f"p = {len(signature[5])}"
        rows.append([signature[0].dtype, form, *map(packed.count, ("zmm", "ymm")), len(scalar)])
    table("Arithmetic on x86-64", ["dtype", "kernel", "512-bit", "256-bit", "scalar"], rows)


if __name__ == "__main__":
    main()
