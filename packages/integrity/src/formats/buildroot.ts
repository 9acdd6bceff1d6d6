// Buildroot's `.hash` files: `algorithm  DIGEST  NAME`.
import { findAlgorithm } from '#sdk';
import type { ByteString } from '#system';
import { BadLine, type Format, type WrittenEntry, withoutPadding } from './format.js';

const ENTRY = /^[ \t]*([a-z][a-z\d-]*)[ \t]+([^ \t]+)[ \t]+([^ \t].*)$/s;

function fits(line: ByteString): boolean {
  const [, tag = '', text = ''] = ENTRY.exec(line) ?? [];
  return /^[\da-f]{32,}$/i.test(text) && findAlgorithm(tag) !== undefined;
}

function read(line: ByteString): WrittenEntry {
  const [, tag, text, name] = ENTRY.exec(withoutPadding(line)) ?? [];
  if (!text) throw new BadLine('the entries of this list are an algorithm, a digest and a name');
  return { name, digests: tag === 'none' ? [] : [{ text, tag }] };
}

export const buildroot: Format = { byLines: { fits, parser: () => ({ read }) } };
