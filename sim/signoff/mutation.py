"""Mutation testing: how many seeded faults in the netlist does the regression catch?"""

import warnings
from collections import Counter
from contextlib import closing

from ...model.errors import CheckError, QuasichipError, QuasichipWarning
from ...rtl.config import SMALL
from ...tb.regression import CASES, Case, run_case
from ...tb.regression.rig import Rig
from ..backends.native_link import NativeLink
from ..design import Design
from ..progress import progress
from .mutants import Mutants
from .report import Report
from .rigged import rigged_source

BAR = 0.95
EQUIVALENT, SURVIVED = "equivalent", "survived"


def mutate(*, count: int, seed: int, cases: tuple[Case, ...] = CASES) -> Report:
    """Run `cases` on each mutant. One that passes counts against us unless proved equivalent."""
    mutants = Mutants(SMALL, count=count, seed=seed)
    design = Design("quasichip", {"rig.v": rigged_source(SMALL, mutants.verilog, mutants=True)})
    if failure := _first_failure(design, 0, cases):
        raise CheckError(f"the netlist fails with no mutation, in {failure[0]}: {failure[1]}")

    fates = {}
    with progress("Mutants", count) as advance:
        for mutation in mutants.mutations:
            if failure := _first_failure(design, mutation.number, cases):
                fates[mutation] = failure[0]
            else:
                fates[mutation] = EQUIVALENT if mutants.is_equivalent(mutation.number) else SURVIVED
            advance(1)

    catchers = Counter(fates.values())
    equivalent, survived = catchers.pop(EQUIVALENT, 0), catchers.pop(SURVIVED, 0)
    caught = catchers.total()
    score = caught / max(1, caught + survived)
    lines = [
        *(f"survivor {m.number}: {m}" for m, fate in fates.items() if fate == SURVIVED),
        "First caught by: " + ", ".join(f"{name} {n}" for name, n in catchers.most_common()),
        f"{count} mutants from seed {seed}: {caught} caught, {equivalent} proved equivalent,"
        f" {survived} survived",
        f"Caught {score:.1%} of those that may change behaviour (the bar is {BAR:.0%})",
    ]
    listed = [{"number": m.number, "fate": fate, "command": m.command} for m, fate in fates.items()]
    return Report(score >= BAR, lines, {"seed": seed, "score": score, "mutants": listed})


def _first_failure(design: Design, mutant: int, cases: tuple[Case, ...]) -> tuple[str, str] | None:
    with closing(NativeLink(design)) as link, warnings.catch_warnings():
        warnings.simplefilter("ignore", QuasichipWarning)  # The driver has its doubts of a mutant.
        name = "power-up"
        try:
            rig = Rig(link, SMALL, mutant=mutant)
            for case in cases:
                name = case.__name__
                run_case(rig, case)
        except QuasichipError as error:
            return name, str(error)
    return None
