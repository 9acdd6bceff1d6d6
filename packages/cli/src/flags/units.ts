import { quoteName } from '#integrity/names';
import { UsageError } from '../command.js';

const SIZE_PREFIXES = 'KMGTP';
const UNIT_MS = { w: 604_800_000, d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };

function invalid(option: string, text: string, wanted: string): UsageError {
  return new UsageError(`${option} takes ${wanted}, not ${quoteName(text)}`);
}

/** A whole number from 1 up. `option` names the flag in the error, as in `--jobs`. */
export function parseCount(option: string, text: string): number {
  if (!/^0*[1-9]\d{0,14}$/.test(text)) throw invalid(option, text, 'a whole number above 0');
  return Number(text);
}

/** Bytes, by GNU's rule: `K` and `KiB` are 1024, `KB` is 1000. A rate may end in `/s`. */
export function parseSize(option: string, text: string): number {
  const match = /^(\d+(?:\.\d+)?) ?(?:([KMGTP])(iB|B)?|B)?(?:\/s)?$/i.exec(text);
  const [, number, prefix, suffix] = match ?? [];
  const power = prefix ? SIZE_PREFIXES.indexOf(prefix.toUpperCase()) + 1 : 0;
  const bytes = Math.round(Number(number) * (suffix?.length === 1 ? 1000 : 1024) ** power);
  if (bytes > 0 && Number.isSafeInteger(bytes)) return bytes;
  throw invalid(option, text, 'a size above 0, such as 4096, 64K or 1.5G');
}

/** Milliseconds, from `90s`, `2h`, `1h30m` or `30d`. A bare number is seconds. */
export function parseDuration(option: string, text: string): number {
  let totalMs = 0;
  const spelled = /^[\d.]+$/.test(text) ? `${text}s` : text;
  const rest = spelled.replace(/(\d+(?:\.\d+)?)(ms|[smhdw]) ?/gy, (_, number, unit) => {
    totalMs += Number(number) * UNIT_MS[unit as keyof typeof UNIT_MS];
    return '';
  });
  if (text !== '' && rest === '' && Number.isFinite(totalMs)) return totalMs;
  throw invalid(option, text, 'a time such as 90s, 15m, 2h, 1h30m or 30d');
}

export function formatSize(bytes: number): string {
  const power = Math.min(SIZE_PREFIXES.length, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  if (power === 0) return `${Math.round(bytes)} B`;
  return `${(bytes / 1024 ** power).toFixed(1)} ${SIZE_PREFIXES[power - 1]}iB`;
}

/** The two largest units, as in `1h 5m`. */
export function formatDuration(durationMs: number): string {
  let restMs = Math.ceil(durationMs / 1000) * 1000;
  const parts = [];
  for (const unit of ['d', 'h', 'm', 's'] as const) {
    const count = Math.floor(restMs / UNIT_MS[unit]);
    restMs -= count * UNIT_MS[unit];
    if (count > 0 || parts.length > 0 || unit === 's') parts.push(`${count}${unit}`);
  }
  return parts.slice(0, 2).join(' ');
}
