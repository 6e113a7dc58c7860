"""Both engines on 500 seeded random designs. Run from the top folder: python -m benchmarks.campaign"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import spicetherm as st
from tests.random_designs import campaign


def judge(seed):
    design, near = campaign(seed)
    try:
        result = st.check(design)
    except st.SpiceError as error:
        return "failed", near, False, str(error)
    return result.verdict.value, near, result.ngspice.agrees, result.ngspice.difference or 0.0


def main():
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(judge, range(500), chunksize=10))
    differing = {seed: row for seed, row in enumerate(found) if not row[2]}
    print(dict(Counter(row[0] for row in found)), f"with {sum(row[1] for row in found)} within 1% of the border")
    print(f"Largest difference in Tj: {max(row[3] for row in found if row[2]):.2g} K")
    print(f"Designs on which the engines differ: {differing or 'none'}")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
