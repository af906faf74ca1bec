"""How the tonnes of a shift grow with the fleet.

./run exec python examples/simulate_shift.py [SITE] [HOURS] [FOLDER]
"""

import sys

import haulage


def main(site_name: str = "dapai", hours: str = "2", folder: str = "runs/fleet_sizes") -> None:
    site = haulage.load_site(site_name)
    for trucks in (2, 4, 6):
        result = haulage.simulate(site, trucks=trucks, hours=float(hours), seed=1)
        result.save(f"{folder}/{trucks}_trucks")
        print(f"{trucks} trucks: {result.summary['tonnes']:.0f} t")


if __name__ == "__main__":
    main(*sys.argv[1:])
