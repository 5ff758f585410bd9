"""How much of other people's Stata code mobrep takes.

    python benchmarks/dofiles.py check FOLDER    # each folder in it is one study
    python benchmarks/dofiles.py manual          # rewrite the manual's list of commands

The manual's shares come from these repositories on GitHub. Those that guided the work:
Marchaser/psidWealth;
OpportunityInsights/race-and-economic-opportunity, welfare_analysis and Differential-Privacy;
adrianadermon/intergenerational_wealth_mobility; devdatalab/paper-anr-mobility-india;
lightj/abbl-replicate; salga010/QE-MasterCode; matthewolckers/lis-tax-transfer;
cesarnunezh/PDB-Pobreza; chummelt/Intergenerational-Income-Mobility;
DiegoMestMa/Intergenerational-Education-Mobility-Peru;
volkerludwig/Replication-material-for-Ludwig-Bruederl-ASR2018.

The eight further ones: utzjpape/SOM-HFS-Wave2; bradeu/econometrics; CielaP/HC;
UI-Research/mobility-from-poverty; syricha/Intergenerational-Mobility; cpstotrim/dofiles;
le-hoang-nhan/Intergenerational-Mobility-and-Preferences-for-Redistribution;
sbdafable/intergenerational-proximity.

The three more: AryamanTayal/Intergenerational-Education-Mobility-in-India;
Sattva-Vasavada-Sengupta/Mid-Day-Meal-Long-Run-and-Intergenerational-Impacts;
jennahgosciak/replication_aem.
"""

import argparse
import os
import time
import warnings
from pathlib import Path

from mobrep.dofile import api
from mobrep.dofile.language.findings import summary

MANUAL = Path(__file__).resolve().parents[1] / "docs" / "guide" / "dofile-commands.md"


def check(folder: Path) -> None:
    files = {}
    for study in sorted(path for path in folder.iterdir() if any(path.glob("**/*.do"))):
        os.chdir(study)
        start, report = time.process_time(), api.check(".")
        print(f"{study.name}: {report.summary[-1]} ({time.process_time() - start:.0f} s)")
        files |= {f"{study.name}/{name}": faults for name, faults in report.files.items()}
    print("", *summary(files), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("task", choices=["check", "manual"])
    parser.add_argument("folder", nargs="?", default=".", type=lambda text: Path(text).resolve())
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.task == "check":
        check(options.folder)
    else:
        introduction = MANUAL.read_text("utf-8").partition("## Commands")[0]
        MANUAL.write_text(introduction + api.command_list(), "utf-8")


if __name__ == "__main__":
    main()
