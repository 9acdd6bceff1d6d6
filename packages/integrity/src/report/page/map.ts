import { byId, element, figure, withStatus } from './dom.js';
import type { Entry } from './filter.js';

const PIXELS_A_TILE = 11_000;
// No tile is drawn smaller than this share of the mean, so that one corrupt file still shows.
const LEAST_SHARE = 0.4;

interface Region {
  readonly label: string;
  /** Where a click leads, if anywhere. */
  readonly folder?: string;
  readonly entries: Entry[];
}

type Enter = (folder: string) => void;

/** The deepest folder that holds all of them. */
function commonFolder(entries: readonly Entry[]): string {
  const parent = (path: string) => path.slice(0, path.lastIndexOf('/') + 1);
  let folder = parent(entries[0]?.row[0] ?? '');
  for (const { row } of entries) {
    while (!row[0].startsWith(folder)) folder = parent(folder.slice(0, -1));
  }
  return folder;
}

function regionsOf(entries: readonly Entry[], folder: string, most: number): Region[] {
  const byName = new Map<string, Region>();
  const nameOf = ({ row: [path] }: Entry) =>
    path.slice(folder.length, path.indexOf('/', folder.length) + 1);
  for (const entry of entries) {
    const name = nameOf(entry);
    if (!byName.has(name)) {
      const place = name
        ? { label: name.slice(0, -1), folder: folder + name }
        : { label: 'Files here' };
      byName.set(name, { ...place, entries: [] });
    }
    byName.get(name)!.entries.push(entry);
  }
  const regions = [...byName.values()];
  if (regions.length <= most) return regions;
  // Entries come most serious first, so the regions are in the order of their worst status.
  const ranks = [...new Set(regions.map((region) => region.entries[0]!.status))];
  const rank = (region: Region) => ranks.indexOf(region.entries[0]!.status);
  regions.sort((a, b) => rank(a) - rank(b) || b.entries.length - a.entries.length);
  const rest = regions.splice(most - 1);
  const others = rest.flatMap((region) => region.entries);
  return [...regions, { label: `${figure(rest.length)} other folders`, entries: others }];
}

function tile({ label, folder, entries }: Region, box: Box, whole: Box, enter: Enter): HTMLElement {
  const counts = new Map<string, number>();
  for (const { status } of entries) counts.set(status, (counts.get(status) ?? 0) + 1);
  const text = [...counts].map(([status, count]) => `${figure(count)} ${status}`).join(', ');
  const mix = [...counts].map(([status, count]) => {
    const part = withStatus(status, element('i', ''));
    part.style.flexGrow = String(count);
    return part;
  });
  const button = element(
    'button',
    'tile',
    element('span', 'label', label),
    element('span', 'count', text),
    element('span', 'mix', ...mix),
  );
  button.title = `${label}: ${text}`;
  button.disabled = folder === undefined;
  button.onclick = () => enter(folder!);
  Object.assign(button.style, {
    left: `${(100 * box.x) / whole.width}%`,
    top: `${(100 * box.y) / whole.height}%`,
    width: `${(100 * box.width) / whole.width}%`,
    height: `${(100 * box.height) / whole.height}%`,
  });
  return withStatus(entries[0]!.status, button);
}

function showTrail(folder: string, chosen: string, enter: Enter): void {
  const names = folder.split('/').slice(0, -1);
  const steps = ['All folders', ...names].flatMap((name, depth) => {
    const target = depth === 0 ? '' : `${names.slice(0, depth).join('/')}/`;
    const button = element('button', '', element('bdi', '', name));
    button.disabled = target.startsWith(chosen);
    button.onclick = () => enter(target);
    return depth === 0 ? [button] : ['/', button];
  });
  byId('trail').replaceChildren(...steps);
}

/** A treemap of the first level, at or below the chosen folder, at which the entries part ways. */
export function showMap(entries: readonly Entry[], chosen: string, enter: Enter): void {
  const folder = commonFolder(entries) || chosen;
  showTrail(folder, chosen, enter);
  const map = byId('map');
  const whole = { x: 0, y: 0, width: map.clientWidth || 1, height: map.clientHeight || 1 };
  const most = Math.max(4, Math.floor((whole.width * whole.height) / PIXELS_A_TILE));
  const regions = regionsOf(entries, folder, most);
  regions.sort((a, b) => b.entries.length - a.entries.length);
  const least = (LEAST_SHARE * entries.length) / regions.length;
  const boxes = layOut(
    regions.map((region) => Math.max(least, region.entries.length)),
    whole,
  );
  map.replaceChildren(...regions.map((region, at) => tile(region, boxes[at]!, whole, enter)));
}

interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

// Labels run across, so a box is cut in two side by side only once it is this much wider than tall.
const WIDE = 1.8;

/** One box for each weight, with an area in proportion. The weights are in falling order. */
function layOut(weights: readonly number[], box: Box): Box[] {
  if (weights.length <= 1) return weights.map(() => box);
  const total = weights.reduce((sum, weight) => sum + weight);
  let count = 1;
  let head = weights[0]!;
  while (head + weights[count]! / 2 < total / 2) head += weights[count++]!;
  const [start, size] =
    box.width > WIDE * box.height ? (['x', 'width'] as const) : (['y', 'height'] as const);
  const cut = (box[size] * head) / total;
  return [
    ...layOut(weights.slice(0, count), { ...box, [size]: cut }),
    ...layOut(weights.slice(count), { ...box, [start]: box[start] + cut, [size]: box[size] - cut }),
  ];
}
