"""Fig. 4: the winner-take-all, and the depth-3 variant of which the paper only speaks."""

import numpy as np
from scipy import optimize, special

from quasichip.experiments.paper.plan import Claim, Finding, Panel, Plan, judge, rms
from quasichip.experiments.wta.network import matches, normalised, race
from quasichip.experiments.wta.plot import draw_shares, draw_wta
from quasichip.experiments.wta.result import WtaResult, agreement
from quasichip.experiments.wta.runner import measure_wta, run_wta
from quasichip.model.fsm import counter
from quasichip.model.markov import activation
from quasichip.support.plotting import new_figure

ROUNDS = 20_000
_OUTCOMES: dict[str, Finding] = {
    "pass": "holds",
    "fail": "does not hold",
    "too short": "too short to judge",
}


def panels(plan: Plan) -> list[Panel]:
    """Both, on the same die, weights and patterns."""
    die, rounds = plan.dies[0], plan.length(ROUNDS)
    plain = run_wta(
        rounds=rounds, seed=plan.seed, die=die, backend=plan.backend, workers=plan.workers
    )
    deep = measure_wta(
        plain.weights,
        plain.inputs,
        die,
        rounds,
        depth=3,
        backend=plan.backend,
        workers=plan.workers,
        label="winner-take-all, depth 3",
    )
    return [_two_state(plain), _depth_three(deep)]


def _two_state(result: WtaResult) -> Panel:
    hz, verdict = result.die_hz, result.verdict
    distinct = len(np.unique(hz))
    (r, error), (race_r, race_error) = (
        agreement(result.shares, shares) for shares in (result.eq3, result.predicted)
    )
    favour, _ = agreement((result.shares - result.eq3).mean(axis=0), result.speeds)
    # Noise in the shares would be taken for a fault of the theory.
    settled = result.noise < result.eq3.std() / 3
    claims = [
        Claim(
            "Mismatch gives the 2,048 oscillators different frequencies.",
            "At least 99% of the periods are distinct. This tests our die, not their silicon.",
            f"{distinct:,} of {len(hz):,}, from {hz.min():.4g} to {hz.max():.4g} Hz.",
            judge(distinct / len(hz) - 0.99, 0),
        ),
        Claim(
            "Each pattern unit's share of the wins follows Eq. 3.",
            "Eq. 3 explains more than half of the variance (r above 0.71).",
            f"r = {r:.3f}, rms error {error:.4f}.",
            judge(r - np.sqrt(0.5), 0, enough=settled),
        ),
        Claim(
            "The discrepancy is largely due to the frequencies, and favours the faster units.",
            "Knowing them removes over half of the squared error, and surplus rises with speed.",
            f"The rms error falls to {race_error:.4f}; surplus and speed have r = {favour:.3f}.",
            judge([error**2 / 2 - race_error**2, favour], 0, enough=settled),
        ),
        Claim(
            "A race that knows the frequencies predicts the shares to within noise.",
            f"The run passes all {len(verdict.checks)} checks of quasichip wta.",
            f"The error is {verdict.misfit:.2f} times the expected noise; r = {race_r:.3f}.",
            _OUTCOMES[verdict.outcome],
            ours=True,
            check=True,
        ),
    ]
    method = (
        f"{len(result.inputs)} random patterns of {result.rounds:,} rounds each; the paper gives "
        "no count. A point is one pattern unit on one pattern, coloured by its frequency."
    )
    title = "Figs. 4a and 4c: the frequencies and the winner-take-all"
    return Panel("fig4", title, method, draw_wta(result), result.arrays(), claims)


def _depth_three(result: WtaResult) -> Panel:
    m = matches(result.weights, result.inputs)
    conjecture = special.softmax(m, axis=1)
    gain = optimize.minimize_scalar(
        lambda g: rms(result.shares - special.softmax(g * m, axis=1)), bounds=(0, 50)
    ).x
    fitted = special.softmax(gain * m, axis=1)
    predicted = normalised(race(activation(counter(3), result.chances), result.speeds))

    figure, axes = new_figure(1, 3, panel=(4.0, 4.2))
    draw_shares(
        result,
        [
            (axes[0], conjecture, "The paper's softmax", "softmax(m)"),
            (axes[1], fitted, "With the best gain", f"softmax({gain:.1f} m)"),
            (axes[2], predicted, "A race of the Markov chains", "predicted share"),
        ],
    )
    errors = [rms(result.shares - shares) for shares in (conjecture, fitted, predicted)]
    claim = Claim(
        "With depth-3 pattern units, the shares would be about softmax(m).",
        "The gain g that makes softmax(g m) fit best is between 1/2 and 2.",
        f"g = {gain:.1f}. The rms error is {errors[0]:.4f} at g = 1, {errors[1]:.4f} at that g, "
        f"and {errors[2]:.4f} for the race.",
        judge([gain - 0.5, 2 - gain], result.noise / (0.1 * m.std() * np.sqrt(m.size))),
    )
    data = result.arrays() | {"predicted": predicted, "softmax": conjecture, "gain": gain}
    method = "The same run with counters as pattern units, which clk puts just below the threshold."
    title = "Fig. 4c at depth 3: the softmax conjecture"
    return Panel("fig4_depth3", title, method, figure, data, [claim])
