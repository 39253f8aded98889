"""One page, with its pictures inside it, that sets each claim beside what was measured."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from string import Template

from quasichip.experiments.paper.plan import Claim, Panel, Plan

FORMAT = 1


def tally(panels: Sequence[Panel]) -> str:
    """How many of the paper's claims have each outcome, and how many of ours."""
    sentences = []
    for ours, whose in ((False, "the paper's {} claims"), (True, "our own {}")):
        counts = Counter(c.outcome for panel in panels for c in panel.claims if c.ours == ours)
        short = counts["too short to judge"]
        sentences.append(
            f"Of {whose.format(counts.total())}, {counts['holds']} hold and "
            f"{counts['does not hold']} do not"
            + (f"; for {short} the run is too short to judge." if short else ".")
        )
    return " ".join(sentences)


def report(plan: Plan, pictured: Sequence[tuple[Panel, bytes]]) -> str:
    """The page for these panels, each with its PNG."""
    hz = plan.dies[0].frequencies_hz
    length = "full length" if plan.scale == 1 else f"{100 * plan.scale:g}% of full length"
    setting = (
        f"Runs of {length} on the {plan.backend.name} back end, with seed {plan.seed}. "
        f"The first of {len(plan.dies)} dies has {len(hz):,} oscillators, "
        f"from {hz.min():.4g} to {hz.max():.4g} Hz."
    )
    if not plan.backend.is_model:
        setting += (
            " Every run equals the model's in counts and signature, except those with Poisson "
            "timing, which only the model has."
        )
    panels = [panel for panel, _ in pictured]
    template = Template(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    return template.substitute(
        format=FORMAT,
        setting=escape(setting),
        tally=escape(tally(panels)),
        contents="\n".join(map(_entry, panels)),
        sections="\n".join(_section(panel, png) for panel, png in pictured),
    )


def _badge(claim: Claim) -> str:
    return f'<span class="badge {claim.outcome.split()[0]}">{claim.outcome}</span>'


def _entry(panel: Panel) -> str:
    link = f'<a href="#{panel.name}">{escape(panel.title)}</a>'
    cells = (" ".join(_badge(c) for c in panel.claims if c.ours == ours) for ours in (False, True))
    return f"<tr><td>{link}</td><td>{'</td><td>'.join(cells)}</td></tr>"


def _section(panel: Panel, png: bytes) -> str:
    rows = "\n".join(
        f"<tr><td>{'<b>Ours.</b> ' if claim.ours else ''}{escape(claim.says)}</td>"
        f"<td>{escape(claim.test)}</td><td>{escape(claim.measured)}</td>"
        f"<td>{_badge(claim)}</td></tr>"
        for claim in panel.claims
    )
    title = escape(panel.title)
    return f"""<section id="{panel.name}">
<h2>{title}</h2>
<img alt="{title}" src="data:image/png;base64,{b64encode(png).decode()}">
<p class="note">{escape(panel.method)} The data is in <code>{panel.name}.npz</code>.</p>
<table class="claims">
<tr><th>Claim</th><th>Test</th><th>Measured</th><th>Verdict</th></tr>
{rows}
</table>
</section>"""
