"""Runs as one SVG picture: a small bar chart for each target, each on a linear scale of its own from zero."""

import statistics
from collections.abc import Iterator, Sequence
from html import escape

from table import CAVEATS, basis, number
from targets import PEERS, Run, Target, samples, targets

COLUMNS = 3
MARGIN, PANEL_WIDTH, PANEL_HEIGHT = 16, 284, 122
BARS_LEFT, BARS_TOP, LONGEST_BAR, ROW = 62, 38, 150, 17

# It brings its own background, so it can be read on a page whose theme is not the system's.
STYLE = """
text { font: 12px system-ui, sans-serif; fill: #1f2328 }
.title { font-weight: 600 } .note { font-size: 11px; fill: #59636e } .page { fill: #fff } line { stroke: #1f2328 }
.ours { fill: #2f81f7 } .peer { fill: #8c959f } .target { fill: none; stroke: #8c959f; stroke-dasharray: 3 2 }
@media (prefers-color-scheme: dark) {
  text { fill: #f0f6fc } .note { fill: #9198a1 } .page { fill: #0d1117 } line { stroke: #f0f6fc }
}
"""


def text(x: float, y: float, words: str, style: str = "label") -> str:
    return f'<text class="{style}" x="{x:.1f}" y="{y}">{escape(words, quote=False)}</text>'


def panel(target: Target, runs: Sequence[Run]) -> Iterator[str]:
    measure, better = target.measure, "more" if target.more_is_better else "less"
    yield text(0, 12, f"{measure.name}: {target.verdict(runs) or 'not judged'}", "title")
    yield text(0, 28, f"{measure.unit}; {better} is better", "note")
    bars = [("hushwire", "ours", samples(measure.figure, runs)), ("target", "target", samples(target.bound, runs))]
    bars += [(name, "peer", measure.of_peer(peer, runs)) for peer, name in PEERS.items()]
    scale = LONGEST_BAR / max((value for *_, values in bars for value in values), default=1)
    for row, (name, style, values) in enumerate(bar for bar in bars if bar[2]):
        top, middle = BARS_TOP + row * ROW, statistics.median(values)
        low, high = (BARS_LEFT + value * scale for value in (min(values), max(values)))
        yield text(0, top + 10, name)
        yield f'<rect class="{style}" x="{BARS_LEFT}" y="{top}" width="{middle * scale:.2f}" height="12"/>'
        if high > low:
            yield f'<line x1="{low:.1f}" x2="{high:.1f}" y1="{top + 6}" y2="{top + 6}"/>'
        yield text(high + 5, top + 10, number(middle))


def render(runs: Sequence[Run]) -> str:
    body, panels = [], targets(runs)
    for place, target in enumerate(panels):
        x, y = MARGIN + place % COLUMNS * PANEL_WIDTH, MARGIN + place // COLUMNS * PANEL_HEIGHT
        body += [f'<g transform="translate({x} {y})">', *panel(target, runs), "</g>"]
    height = MARGIN + -(-len(panels) // COLUMNS) * PANEL_HEIGHT
    for note in f"{basis(runs)} Each panel has its own linear scale from zero.", *CAVEATS:
        body.append(text(MARGIN, height, note, "note"))
        height += 15
    width = 2 * MARGIN + COLUMNS * PANEL_WIDTH
    head = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">',
        "<title>hushwire against its targets, Chatmail and Matrix</title>",
        f"<style>{STYLE}</style>",
        f'<rect class="page" width="{width}" height="{height}" rx="6"/>',
    ]
    return "\n".join([*head, *body, "</svg>\n"])
