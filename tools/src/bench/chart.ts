import { type Finding, ratioOf } from './finding.js';

const WIDTH = 760;
const MARGIN = 16;
const BARS_LEFT = 270;
const BARS_WIDTH = 330;
const BARS_TOP = 72;
const ROW_HEIGHT = 28;
const BAR_HEIGHT = 16;

// Its own background keeps the chart readable where the page's theme differs from the system's.
const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --win: #0969da; --loss: #8c959f }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #f0f6fc; --faint: #9198a1; --win: #4493f8; --loss: #656c76 }
  }
  text { font: 13px system-ui, sans-serif; fill: var(--ink, #1f2328) }
  .title { font-size: 16px; font-weight: 600 }
  .ratio { font-weight: 600 }
  .faint { font-size: 12px; fill: var(--faint, #59636e) }
  .paper { fill: var(--paper, #fff) }
  .win { fill: var(--win, #0969da) }
  .loss { fill: var(--loss, #8c959f) }
  line { stroke: var(--ink, #1f2328); stroke-dasharray: 3 3 }
`;

function escapeXml(text: string): string {
  return text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A bar for each finding that has a headline: our speed over its peer's. */
export function drawChart(findings: readonly Finding[], machine: string): string {
  const bars = findings.flatMap((finding) => {
    const { headline, peer } = finding;
    return headline && peer ? [{ headline, peer: peer.name, ratio: ratioOf(finding)! }] : [];
  });
  if (bars.length === 0) throw new Error('None of these rows has a headline to draw');
  bars.sort((a, b) => b.ratio - a.ratio);
  const unitWidth = BARS_WIDTH / Math.max(1, bars[0]!.ratio);
  const parity = Math.round(BARS_LEFT + unitWidth);
  const bottom = BARS_TOP + bars.length * ROW_HEIGHT;
  const height = bottom + 32;

  const rows = bars.map(({ headline, peer, ratio }, index) => {
    const top = BARS_TOP + index * ROW_HEIGHT;
    const width = Math.round(ratio * unitWidth);
    const baseline = top + BAR_HEIGHT - 3;
    return [
      `<text x="${BARS_LEFT - 10}" y="${baseline}" text-anchor="end">${escapeXml(headline)}</text>`,
      `<rect class="${ratio >= 1 ? 'win' : 'loss'}" x="${BARS_LEFT}" y="${top}" width="${width}" height="${BAR_HEIGHT}" rx="2"/>`,
      `<text x="${Math.max(BARS_LEFT + width, parity) + 8}" y="${baseline}"><tspan class="ratio">${ratio.toFixed(2)}×</tspan> <tspan class="faint">${escapeXml(peer)}</tspan></text>`,
    ].join('\n');
  });
  const title = 'Speed of digestd over the fastest peer';
  return `<svg xmlns="http://www.w3.org/2000/svg" role="img" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}">
<title>${title}</title>
<style>${STYLE}</style>
<rect class="paper" width="${WIDTH}" height="${height}" rx="6"/>
<text class="title" x="${MARGIN}" y="28">${title}</text>
<text class="faint" x="${MARGIN}" y="48">${escapeXml(machine)}</text>
${rows.join('\n')}
<line x1="${parity}" y1="${BARS_TOP - 8}" x2="${parity}" y2="${bottom}"/>
<text class="faint" x="${parity}" y="${bottom + 16}" text-anchor="middle">1× (the peer)</text>
</svg>
`;
}
