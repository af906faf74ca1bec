"""How the tonnes of a shift grow with the fleet.

./run exec python examples/simulate_shift.py [SITE] [HOURS] [FOLDER]
"""

import sys

import haulage


def main(site: str = "dapai", hours: str = "2", folder: str = "runs/fleet_sizes") -> None:
    study = haulage.study(site, trucks=[2, 4, 6], seeds=2, hours=float(hours), out=folder)
    for mean in study.summary["means"]:
        print(f"{mean['trucks']} trucks: {mean['tonnes']:.0f} t")


if __name__ == "__main__":
    main(*sys.argv[1:])
