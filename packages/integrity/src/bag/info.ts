import { MAX_LINE_BYTES } from '#integrity/formats';
import { quoteBytes, quoteName } from '#integrity/names';
import { type ByteString, invalidArgument } from '#system';
import type { Bag } from './declaration.js';
import { INFO } from './format.js';
import { readTagFile } from './tag-file.js';
import type { BagInfo } from './types.js';

/** The size of a payload, which `Payload-Oxum` states. */
export interface Oxum {
  bytes: number;
  files: number;
}

function hasLabel(info: BagInfo, wanted: string): boolean {
  return info.some(([label]) => label.toLowerCase() === wanted.toLowerCase());
}

export function checkInfo(info: BagInfo): void {
  for (const [label, value] of info) {
    if (!/^[^:\r\n]+$/.test(label) || label !== label.trim()) {
      throw invalidArgument(
        `${quoteName(label)} cannot be a label: it needs text, with no colon, line end or outer space`,
      );
    }
    if (Buffer.byteLength(`${label}: ${value}`) > MAX_LINE_BYTES) {
      throw invalidArgument(`The value of ${quoteName(label)} is over ${MAX_LINE_BYTES} bytes`);
    }
  }
  if (hasLabel(info, 'Payload-Oxum')) {
    throw invalidArgument('Payload-Oxum is counted from the files, and cannot be given');
  }
}

export function infoText(info: BagInfo, { bytes, files }: Oxum): string {
  const now = new Date();
  const today = new Date(now.getTime() - now.getTimezoneOffset() * 60_000).toISOString();
  const defaults: BagInfo = [
    ['Bag-Software-Agent', 'digestd'],
    ['Bagging-Date', today.slice(0, 10)],
    ['Payload-Oxum', `${bytes}.${files}`],
  ];
  return [...info, ...defaults.filter(([label]) => !hasLabel(info, label))]
    .map(([label, value]) => `${label}: ${value.trim().replace(/[\r\n]+/g, '\n  ')}\n`)
    .join('');
}

/** Checks the form of the bag's metadata, and gives the size that it states, if it does. */
export async function readOxum(bag: Bag): Promise<(Oxum & { file: ByteString }) | undefined> {
  const file = Number(bag.version) < 0.96 ? 'package-info.txt' : INFO;
  if (bag.contents.numberOf(file) === undefined) return undefined;
  let oxum: (Oxum & { file: ByteString }) | undefined;
  let hasElement = false;
  await readTagFile(bag, file, (text) => {
    if (/^[ \t]/.test(text)) return hasElement ? undefined : 'the first label must not be indented';
    const [, label, value] = /^([^:]+):(.*)$/.exec(text) ?? [];
    if (label === undefined) return 'expected "Label: value", or an indented continuation';
    hasElement = true;
    if (!bag.isDraft && /[ \t]$/.test(label)) return 'a label must not end in a space';
    if (!/^payload-oxum[ \t]*$/i.test(label)) return undefined;
    const [, bytes, files] = /^[ \t]*(\d+)\.(\d+)[ \t]*$/.exec(value!) ?? [];
    if (!bytes) return `Payload-Oxum must be BYTES.FILES, not ${quoteBytes(value!.trim())}`;
    const stated = { bytes: Number(bytes), files: Number(files), file };
    const agrees = bag.isDraft && oxum?.bytes === stated.bytes && oxum.files === stated.files;
    if (oxum && !agrees) return 'Payload-Oxum must not be repeated';
    oxum = stated;
    return undefined;
  });
  return oxum;
}
