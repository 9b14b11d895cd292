"""Any input must give a result or an InputError: never a traceback, a hang or runaway memory."""

import argparse
import sys
import tempfile
from collections import Counter
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path

from fuzz.cases import Case
from fuzz.data_seeds import data_seeds
from fuzz.fit_seeds import fit_seeds
from fuzz.forecast_seeds import forecast_seeds
from fuzz.scenario_seeds import scenario_seeds
from fuzz.seed import Seed
from fuzz.trials import Trials, judged

_CASES_PER_SEED = 10**6


def main() -> int:
    """Fuzz, or try one case again. The status is 1 if anything was found."""
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("--seconds", type=float, default=300, help="of CPU, for all the cases")
    parser.add_argument("--seed", type=int, default=0, help="another gives other cases")
    parser.add_argument("--only", nargs="+", default=["*"], metavar="INPUT", help="* may be used")
    parser.add_argument("--case", metavar="INPUT:N", help="try it again, and keep its files")
    given = parser.parse_args()
    if given.case:
        name, _, number = given.case.rpartition(":")
        scratch = Path(tempfile.mkdtemp(prefix="mse-fuzz-"))
        seed = {seed.name: seed for seed in _all_seeds(scratch)}[name]
        case = Case(seed, int(number), scratch / "case")
        case.write()
        print(case.folder, *case.said, sep="\n", flush=True)
        case.attempt()
        return 0
    with tempfile.TemporaryDirectory(prefix="mse-fuzz-") as folder:
        seeds = _all_seeds(Path(folder))
        chosen = {s.name: s for s in seeds if any(fnmatchcase(s.name, p) for p in given.only)}
        if not chosen:
            parser.error(f"--only matches none of: {', '.join(seed.name for seed in seeds)}")
        for seed in chosen.values():
            _warm_up(seed, Path(folder))
        return _fuzz(chosen, Path(folder), given.seconds, given.seed * _CASES_PER_SEED + 1)


def _all_seeds(scratch: Path) -> list[Seed]:
    kinds = data_seeds, fit_seeds, forecast_seeds, scenario_seeds
    return [seed for kind in kinds for seed in kind(scratch)]


def _warm_up(seed: Seed, scratch: Path) -> None:
    """Compile each method's kernels, and make sure that the input is sound before it is damaged."""
    each = [{method: options} for method, options in seed.methods.items()] or [{}]
    for methods in each:
        alone = Seed(seed.name, seed.folder, seed.entry, methods, seed.runs)
        verdict = judged(alone, 0, Path(tempfile.mkdtemp(dir=scratch)))
        if verdict.kind != "result":
            print(f"The seed {seed.name} is not sound: {verdict.detail}", flush=True)


def _fuzz(seeds: dict[str, Seed], scratch: Path, seconds: float, first: int) -> int:
    """Each input gets the same time, so the quick ones get the most cases."""
    trials, kinds = Trials(seeds, scratch), Counter[str]()
    spent, numbers = dict.fromkeys(seeds, 0.0), {name: count(first) for name in seeds}
    while sum(spent.values()) < seconds:
        name = min(spent, key=spent.__getitem__)
        verdict = trials.verdict(name, number := next(numbers[name]))
        spent[name] += verdict.seconds
        kinds[verdict.kind] += 1
        if verdict.kind not in ("result", "refused") and kinds[verdict.kind] <= 2:
            print(f"{verdict.kind} | --case {name}:{number} | {verdict.detail}", flush=True)
    trials.close()
    total, results, refused = kinds.total(), kinds.pop("result", 0), kinds.pop("refused", 0)
    print(
        f"{total:,} cases of {len(seeds)} inputs: {results:,} results, {refused:,} refused, "
        f"{kinds.total():,} faults of {len(kinds)} kinds."
    )
    return int(bool(kinds))


if __name__ == "__main__":
    sys.exit(main())
