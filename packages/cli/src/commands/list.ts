import { defaultLibrary, type LibraryContext } from '#engines';
import { jsonLine, quoteName } from '#integrity/names';
import { suggest } from '#system';
import { defineCommand, EXIT_OK, type OptionSpecs, UsageError } from '../command.js';
import { version } from '../frame/catalog.js';
import {
  listCiphers,
  listDigests,
  listEngines,
  listProviders,
  type Offer,
} from '../inspect/inventory.js';
import { alignColumns, deviceLines, engineLines } from '../inspect/tables.js';
import { parseMixedArgs, withOpensslStatus } from '../openssl/args.js';
import { applyLibraryFlags, LIBRARY_OPTIONS } from '../openssl/library.js';
import { stdout } from '../terminal/streams.js';

const OPTIONS = {
  'digest-algorithms': { help: "The digests, in OpenSSL's layout" },
  'cipher-algorithms': { help: "The ciphers, in OpenSSL's layout" },
  engines: { help: "The engines, in OpenSSL's layout" },
  providers: { help: "The loaded providers, in OpenSSL's layout" },
  json: { help: 'Print one JSON object a line' },
  ...LIBRARY_OPTIONS,
  engine: { value: 'ID', help: 'List the algorithms of this engine, or of the one in this module' },
} as const satisfies OptionSpecs;

interface Listing {
  readonly records: readonly object[];
  readonly table: string;
  readonly opensslLayout: string;
}

type Lister = (library: LibraryContext, engine?: string) => Listing | Promise<Listing>;

function providedLines(offers: readonly (Offer & { oid?: string | undefined })[]): string {
  const lines = offers.flatMap(({ name, aliases, oid, providers, engines }) => {
    const spellings = [name.toUpperCase(), ...aliases].filter((alias) => !/rsa/i.test(alias));
    const names = [...new Map(spellings.map((it) => [it.toLowerCase(), it])).values()].sort();
    const all = oid ? [oid, ...names] : names;
    const label = all.length > 1 ? `{ ${all.join(', ')} }` : all[0];
    return (providers.length > 0 ? providers : engines).map((source) => `  ${label} @ ${source}\n`);
  });
  return `Provided:\n${lines.join('')}`;
}

const digests: Lister = (library, engine) => {
  const records = listDigests(library, engine);
  const rows = records.map(({ name, size, xof, blockSize, providers, engines, oid = '' }) => [
    name,
    `${size * 8}${xof ? ' (XOF)' : ''}`,
    `${blockSize}`,
    providers.join(','),
    engines.join(','),
    oid,
  ]);
  const table = alignColumns([['NAME', 'BITS', 'BLOCK', 'PROVIDERS', 'ENGINES', 'OID'], ...rows]);
  return { records, table, opensslLayout: providedLines(records) };
};

const ciphers: Lister = (library, engine) => {
  const records = listCiphers(library, engine);
  const rows = records.map(({ name, keySize, ivSize, blockSize, providers, engines }) => [
    name,
    ...[keySize, ivSize, blockSize].map(String),
    providers.join(','),
    engines.join(','),
  ]);
  const table = alignColumns([['NAME', 'KEY', 'IV', 'BLOCK', 'PROVIDERS', 'ENGINES'], ...rows]);
  return { records, table, opensslLayout: providedLines(records) };
};

const engines: Lister = async (library) => {
  const records = listEngines(library);
  const ids = library.engines.map(({ id }) => `${id}\n`).join('');
  const devices = await (await import('#sdk/devices')).reportDevices(library);
  return {
    records: [...records, ...devices.map((device) => ({ id: device.engine, ...device }))],
    table: engineLines(records) + deviceLines(devices),
    opensslLayout: `Engines:\n${ids}`,
  };
};

const providers: Lister = (library) => {
  const records = listProviders(library);
  const rows = records.map((it) => [it.name, it.active ? 'active' : 'not loaded', it.description]);
  const blocks = records
    .filter(({ active }) => active)
    .map(
      ({ name, description }) =>
        `  ${name}\n    name: ${description}\n    version: ${version()}\n    status: active\n`,
    );
  return { records, table: alignColumns(rows), opensslLayout: `Providers:\n${blocks.join('')}` };
};

const TOPICS = [
  { word: 'digests', flag: 'digest-algorithms', list: digests },
  { word: 'ciphers', flag: 'cipher-algorithms', list: ciphers },
  { word: 'engines', flag: 'engines', list: engines },
  { word: 'providers', flag: 'providers', list: providers },
] as const;

async function list(args: readonly Buffer[]): Promise<number> {
  const { flags, words } = parseMixedArgs(args, OPTIONS);
  const known: string[] = TOPICS.map(({ word }) => word);
  const unknown = words.find((word) => !known.includes(word));
  if (unknown !== undefined) {
    throw new UsageError(`cannot list ${quoteName(unknown)}.${suggest(unknown, known)}`);
  }
  const topics = TOPICS.filter(({ word, flag }) => words.includes(word) || flags[flag]);
  if (topics.length === 0) throw new UsageError(`say what to list: ${known.join(', ')}`);
  applyLibraryFlags(flags);
  const library = defaultLibrary();
  const engine = flags.engine === undefined ? undefined : library.loadEngine(flags.engine).id;
  for (const topic of topics) {
    const { records, table, opensslLayout } = await topic.list(library, engine);
    if (flags.json) for (const record of records) stdout.write(jsonLine(record));
    else stdout.write(flags[topic.flag] ? opensslLayout : table);
  }
  return EXIT_OK;
}

export default defineCommand({
  summary: 'List the digests, ciphers, engines or providers',
  usage: ['[OPTION]... digests|ciphers|engines|providers'],
  syntax: 'openssl',
  options: OPTIONS,
  examples: [
    { line: 'digestd list digests', effect: 'Every digest, and the engines that have it' },
    { line: 'digestd list engines', effect: 'Each engine and device, or why it is not in use' },
    { line: 'digestd list -provider fips digests', effect: 'The approved digests' },
  ],
  run: ({ args }) => withOpensslStatus('list', () => list(args)),
});
