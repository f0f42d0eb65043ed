"""How often `evt.screen` raises a false alarm, and how often it finds a fault. All is synthetic.

Usage: python tests/benchmarks/screening.py [RECORDS]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.screening.records import FAULTS, SOUND, summers


def main(records):
    print("Sound records with a finding, of 1 site and of 200 sites:")
    for name, make in SOUND.items():
        for cut in (None, (6, 7, 8)):
            alarms = []
            for sites, count in ((1, records), (200, records // 20)):
                found = Counter()
                for seed in range(count):
                    table = make(np.random.default_rng([seed, sites]), sites).evt.screen(months=cut)
                    found.update(set(table.fault))
                alarms.append(f"{found.total()} of {count} {dict(found) or ''}")
            print(f"  {name:34}{'summers' if cut else 'years':9}", *alarms, flush=True)
    print("Faults found, in whole years and in summers:")
    for name, (sound, spoil, fault) in FAULTS.items():
        shares = []
        for cut in (lambda x: x, summers):
            data = (SOUND[sound](np.random.default_rng(seed), 1) for seed in range(records // 4))
            shares.append(np.mean([fault in set(cut(spoil(x)).evt.screen().fault) for x in data]))
        print(f"  {name:44}{shares[0]:6.0%}{shares[1]:6.0%}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
