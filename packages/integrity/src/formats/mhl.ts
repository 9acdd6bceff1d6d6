// Media hash lists: the XML manifests of ASC MHL 2, and of MHL 1.
import { posix } from 'node:path';
import type { SAXOptions, SAXParser, Tag } from 'sax';
import { quoteName } from '#integrity/names';
import { type ByteString, DigestdError, lazy, messageOf, toBuffer, toByteString } from '#system';
import {
  BadLine,
  badList,
  type DocumentParser,
  type DocumentSink,
  type Format,
  MAX_LINE_BYTES,
  NESTED_LISTS,
  parseSize,
  reversedHex,
  type WrittenDigest,
  type WrittenEntry,
} from './format.js';

const loadSax = lazy<typeof import('sax')>('sax', () => require('sax'));

const START = /^\s*<(\?xml\s|!--|!DOCTYPE\s|hashlist[\s>])/;
const MOST_DEPTH = 64;
const MOST_FIELDS = 64;
/** The elements that each describe a file, by their path from the root. */
const FILES = ['hash', 'hashes/hash', 'references/hashlistreference'];
const FOLDERS = ['hashes/directoryhash', 'processinfo/roothash'];
const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz';

/** A child of an element that describes a file. */
interface Field {
  readonly name: string;
  readonly attributes: Tag['attributes'];
  text: string;
}

/** A C4 ID is SHA-512 as a number in base 58. */
function c4ToHex(id: string): string {
  if (!/^c4[1-9A-HJ-NP-Za-km-z]{88}$/.test(id)) throw new BadLine('its C4 ID is damaged');
  const value = [...id.slice(2)].reduce((sum, c) => 58n * sum + BigInt(BASE58.indexOf(c)), 0n);
  return value.toString(16).padStart(128, '0');
}

function decimalToHex(text: string): string {
  if (!/^\d{1,10}$/.test(text)) throw new BadLine('its xxhash is not a decimal number');
  return Number(text).toString(16).padStart(8, '0');
}

function digestOf({ name, text: padded }: Field): WrittenDigest | undefined {
  const text = toByteString(padded.trim());
  if (name === 'c4') return { tag: 'SHA512', text: c4ToHex(text) };
  if (name === 'xxhash') return { tag: 'XXH32', text: decimalToHex(text) };
  if (name === 'xxhash64') return { tag: 'XXH64', text: reversedHex(text) };
  if (name === 'xxhash64be') return { tag: 'XXH64', text };
  return /^(md|sha|xxh)\d+$/.test(name) ? { tag: name.toUpperCase(), text } : undefined;
}

function entryOf(fields: readonly Field[], isReference: boolean): WrittenEntry {
  const [path, rival] = fields.filter(({ name }) => name === 'path' || name === 'file');
  if (!path || rival) throw new BadLine('it does not have one path');
  // Such a digest is of the damaged file.
  if (fields.some(({ attributes }) => attributes.action === 'failed'))
    throw new BadLine(`it records that ${quoteName(path.text)} failed an earlier check`);
  const size = path.attributes.size ?? fields.find(({ name }) => name === 'size')?.text;
  return {
    name: toByteString(path.text),
    size: size === undefined ? undefined : parseSize(size.trim()),
    digests: fields.flatMap((field) => digestOf(field) ?? []),
    unchecked: isReference ? NESTED_LISTS : undefined,
  };
}

function checkRoot(name: string, { version = '1' }: Tag['attributes']): void {
  if (name === 'ascmhldirectory')
    throw badList('it is the chain of an ASC MHL history; name a .mhl file beside it');
  if (name !== 'hashlist')
    throw badList(`it is XML with the root ${quoteName(name)}, and only MHL is supported`);
  if (!/^[12](\.|$)/.test(version)) throw badList(`MHL ${quoteName(version)} is not supported`);
}

function listen(xml: SAXParser, sink: DocumentSink): void {
  const open: string[] = [];
  let file: { readonly line: number; readonly depth: number; fields: Field[] } | undefined;
  let hasRoot = false;

  xml.onerror = (error) => {
    throw error;
  };
  xml.ondoctype = () => {
    throw badList('it has a DOCTYPE, which no MHL manifest has; entities are never expanded');
  };
  xml.onopentag = (tag) => {
    const name = tag.name.slice(tag.name.indexOf(':') + 1);
    const { attributes } = tag as Tag;
    const line = xml.line + 1;
    if (open.length === 0) checkRoot(name, attributes);
    hasRoot = true;
    if (open.push(name) > MOST_DEPTH) throw new Error(`it nests over ${MOST_DEPTH} elements`);
    if (file) {
      if (open.length > file.depth + 1) return;
      if (file.fields.push({ name, attributes, text: '' }) <= MOST_FIELDS) return;
      throw new Error(`an entry has over ${MOST_FIELDS} elements`);
    }
    const path = open.slice(1).join('/');
    if (FILES.includes(path)) file = { line, depth: open.length, fields: [] };
    else if (FOLDERS.includes(path)) sink.unchecked(line, 'the digests of folders are not checked');
  };
  xml.ontext = xml.oncdata = (text) => {
    const field = file && open.length === file.depth + 1 ? file.fields.at(-1) : undefined;
    if (field && field.text.length <= MAX_LINE_BYTES) field.text += text;
  };
  xml.onclosetag = () => {
    const name = open.pop();
    if (!file || open.length >= file.depth) return;
    const { line, fields } = file;
    file = undefined;
    sink.entry(line, () => entryOf(fields, name !== 'hash'));
  };
  xml.onend = () => {
    if (!hasRoot) throw badList('it is XML with no element');
  };
}

function decoderFor(start: ByteString, isDecoded: boolean) {
  const [, declared = 'utf-8'] = /^\s*<\?xml[^>]*encoding=["']([\w-]+)/.exec(start) ?? [];
  try {
    // Had it been UTF-16, its declaration could not have been read as it stands.
    return new TextDecoder(isDecoded || /^utf-16/i.test(declared) ? 'utf-8' : declared, {
      fatal: true,
    });
  } catch {
    throw badList(`its encoding, ${declared}, is not supported`);
  }
}

function byStart(start: ByteString, isDecoded: boolean, sink: DocumentSink) {
  if (!START.test(start) || !/>\s*(<|$)/.test(start)) return undefined;
  const decoder = decoderFor(start, isDecoded);
  const xml = loadSax().parser(true, { strictEntities: true } as SAXOptions);
  listen(xml, sink);

  function decode(piece: ByteString | undefined): string {
    try {
      return piece === undefined
        ? decoder.decode()
        : decoder.decode(toBuffer(piece), { stream: true });
    } catch {
      throw badList(`it is not in ${decoder.encoding}; --encoding names its code page`);
    }
  }

  return {
    read(piece) {
      try {
        xml.write(decode(piece));
        if (piece === undefined) xml.close();
      } catch (error) {
        if (error instanceof DigestdError) throw error;
        const [cause] = messageOf(error).split('\n');
        throw badList(`line ${xml.line + 1}: its XML is damaged: ${quoteName(cause!)}`);
      }
    },
    // An ASC MHL history is the folder `ascmhl` at the top of its tree.
    home: (folder, absolute) =>
      posix.basename(absolute) === 'ascmhl' ? posix.join(folder, '../') : folder,
  } satisfies DocumentParser;
}

export const mhl: Format = { byStart };
