import { formatDuration, formatSize } from '../flags/units.js';
import { isTerminal, showStatusLine } from './streams.js';

const QUIET_START_MS = 500;
const REDRAW_MS = 200;
const RATE_WINDOW_MS = 10_000;
const BAR_CELLS = 20;

export interface ProgressFigures {
  bytes: number;
  files: number;
  /** With either total, there is a bar and the time left. */
  totalBytes?: number;
  totalFiles?: number;
}

function fractionDone({ bytes, files, totalBytes, totalFiles }: ProgressFigures) {
  const fraction = totalBytes ? bytes / totalBytes : totalFiles ? files / totalFiles : undefined;
  return fraction === undefined ? undefined : Math.min(1, fraction);
}

/** `earlier` is how things stood `elapsedMs` ago. Parts that do not fit `columns` are left out. */
function progressLine(
  now: ProgressFigures,
  earlier: ProgressFigures,
  elapsedMs: number,
  columns: number,
): string {
  const parts = [`${formatSize((1000 * (now.bytes - earlier.bytes)) / elapsedMs)}/s`];
  const done = fractionDone(now);
  if (done !== undefined) {
    const gained = done - fractionDone({ ...now, bytes: earlier.bytes, files: earlier.files })!;
    if (gained > 0) parts.push(`${formatDuration(((1 - done) * elapsedMs) / gained)} left`);
    const bar = '#'.repeat(Math.floor(done * BAR_CELLS)).padEnd(BAR_CELLS, '-');
    parts.unshift(`${columns < 60 ? '' : `[${bar}] `}${Math.floor(100 * done)}%`);
  }
  parts.push(formatSize(now.bytes), `${now.files} ${now.files === 1 ? 'file' : 'files'}`);
  while (parts.join('  ').length >= columns && parts.length > 0) parts.pop();
  return parts.join('  ');
}

/** A progress line on stderr, if that is a terminal and the job is not over at once. */
export class Progress {
  readonly isEnabled: boolean;
  readonly #figures: ProgressFigures = { bytes: 0, files: 0 };
  readonly #samples: { atMs: number; figures: ProgressFigures }[] = [];
  #nextDrawMs = Date.now() + QUIET_START_MS;

  constructor(wanted = true) {
    this.isEnabled = wanted && isTerminal(2) && process.env.TERM !== 'dumb';
    this.#samples.push({ atMs: Date.now(), figures: { ...this.#figures } });
  }

  /** Takes running totals. Cheap enough to call for each batch. */
  update(figures: Partial<ProgressFigures>): void {
    if (!this.isEnabled) return;
    Object.assign(this.#figures, figures);
    const atMs = Date.now();
    if (atMs < this.#nextDrawMs) return;
    this.#nextDrawMs = atMs + REDRAW_MS;
    const samples = this.#samples;
    while (samples[1] && samples[1].atMs < atMs - RATE_WINDOW_MS) samples.shift();
    const oldest = samples[0]!;
    samples.push({ atMs, figures: { ...this.#figures } });
    const columns = process.stderr.columns || 80;
    showStatusLine(progressLine(this.#figures, oldest.figures, atMs - oldest.atMs, columns));
  }

  /** Erases the line for good. */
  finish(): void {
    this.#nextDrawMs = Number.POSITIVE_INFINITY;
    showStatusLine('');
  }
}
