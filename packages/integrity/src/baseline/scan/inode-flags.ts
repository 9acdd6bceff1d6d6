// The flags that `chattr` sets, such as "immutable". Only Linux has them.
import { addonForFiles } from '#system';
import { packNames } from '#system/files';
import type { Visit } from './visit.js';

// From <linux/fs.h>, in the order of `lsattr`. Those that a file system sets and clears by itself,
// such as "uses extents", are left out.
const FLAGS = Object.entries({
  s: 0x1,
  u: 0x2,
  S: 0x8,
  D: 0x1_0000,
  i: 0x10,
  a: 0x20,
  d: 0x40,
  A: 0x80,
  c: 0x4,
  E: 0x800,
  j: 0x4000,
  t: 0x8000,
  T: 0x2_0000,
  C: 0x80_0000,
  x: 0x200_0000,
  F: 0x4000_0000,
  P: 0x2000_0000,
  V: 0x10_0000,
  m: 0x400,
});
const ALL_FLAGS = FLAGS.reduce((all, [, bit]) => all | bit, 0);

export function flagLetters(flags: number): string {
  return FLAGS.map(([letter, bit]) => (flags & bit ? letter : '')).join('');
}

export function canReadFlags(): boolean {
  return addonForFiles()?.readInodeFlags !== undefined;
}

/** For regular files and folders of one root. It opens each, which could rouse a device. */
export function readFlags(visits: readonly Visit[]): void {
  if (visits.length === 0) return;
  const keys = visits.map(({ statKey }) => statKey);
  const all = addonForFiles()?.readInodeFlags?.(packNames(visits[0]!.root, keys));
  if (!all) return;
  const numbers = new Int32Array(Uint8Array.from(all).buffer);
  for (const [at, visit] of visits.entries()) {
    if (numbers[at]! >= 0) visit.flags = numbers[at]! & ALL_FLAGS;
  }
}
