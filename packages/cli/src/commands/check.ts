import { existsSync } from 'node:fs';
import { bareParser, parseBareDigest } from '#integrity/formats';
import { type CheckOptions, type ListSource, planCheck } from '#integrity/lists';
import { quoteBytes } from '#integrity/names';
import { type ByteString, toBuffer, toByteString, toFilePath } from '#system';
import { defineCommand, type Flags, type OptionSpecs, UsageError } from '../command.js';
import { HASHING_OPTIONS, hashingOptions } from '../flags/hashing.js';
import { isShard, SHARD_OPTIONS } from '../flags/scale.js';
import { CheckReport, JsonReport } from '../lists/check-report.js';
import {
  ALGORITHM_OPTIONS,
  chosenAlgorithms,
  FILTER_OPTIONS,
  filterOptions,
  GNU_CHECK_OPTIONS,
} from '../lists/options.js';
import { runCheck } from '../lists/run-check.js';
import { stdoutPaths } from '../terminal/streams.js';

const OPTIONS = {
  ...ALGORITHM_OPTIONS,
  recursive: {
    short: 'r',
    help: 'Check every list and sidecar under each folder, each from its own folder',
  },
  root: { value: 'DIR', bytes: true, help: 'Look for the files under DIR, absolute names too' },
  'strip-prefix': { value: 'PREFIX', bytes: true, help: 'Take PREFIX off the start of each name' },
  'fold-case': {
    help: 'For an absent name, check the file whose name differs only in letter case',
  },
  encoding: {
    value: 'NAME',
    help: 'The code page of a list that is not in Unicode, as windows-1252',
  },
  extra: { help: 'Also fail on files that no list has' },
  digest: { value: 'DIGEST', bytes: true, help: 'Check one file against DIGEST' },
  key: {
    value: 'FILE',
    bytes: true,
    help: "Verify each list's signature first, with this PEM, DER or OpenPGP public key",
  },
  signature: {
    value: 'FILE',
    bytes: true,
    help: 'The detached signature (default: LIST.sig, .asc, .gpg or .sign)',
  },
  'signature-digest': {
    value: 'ALG',
    help: 'The digest that dgst -sign was given (default: sha256)',
  },
  json: { help: 'Print a JSON object for each result, and one for each list' },
  ...GNU_CHECK_OPTIONS,
  ...FILTER_OPTIONS,
  ...HASHING_OPTIONS,
  ...SHARD_OPTIONS,
} as const satisfies OptionSpecs;

type CheckFlags = Flags<typeof OPTIONS>;

// Mistyped or cut off. Were it taken for a list, the download would be read as one too.
const DAMAGED_DIGEST = /^([\da-z]{32,}|[\da-f]{8,}(\.\.\.|\xe2\x80\xa6))$/i;

function isPastedDigest(word: ByteString): boolean {
  const looksLikeOne = parseBareDigest(word) !== undefined || DAMAGED_DIGEST.test(word);
  return looksLikeOne && !existsSync(toFilePath(word));
}

/** `FILE DIGEST`, in either order, or `--digest`: a list of one line. */
function pastedList(flags: CheckFlags, names: readonly ByteString[]): ListSource | undefined {
  const typed = flags.digest === undefined ? undefined : toByteString(flags.digest);
  const digestAt =
    typed === undefined && names.length === 2 ? names.findLastIndex(isPastedDigest) : -1;
  const digest = typed ?? names[digestAt];
  if (digest === undefined) return undefined;
  const [subject = '-', another] = names.filter((_, at) => at !== digestAt);
  if (another !== undefined) throw new UsageError('--digest is for one file');
  const stray = ['recursive', 'root', 'strip-prefix', 'extra', 'key'].find((name) => name in flags);
  if (stray) throw new UsageError(`--${stray} is for a list, not for one digest`);
  if (!parseBareDigest(digest)) throw new UsageError(`${quoteBytes(digest)} is not a whole digest`);
  return { name: 'command line', chunks: [toBuffer(digest)], parser: bareParser(), subject };
}

function checkOptions(flags: CheckFlags): CheckOptions {
  return {
    ...hashingOptions(flags),
    ...filterOptions(flags),
    algorithms: chosenAlgorithms(flags, true),
    recursive: flags.recursive,
    root: flags.root,
    stripPrefix: flags['strip-prefix'],
    foldCase: flags['fold-case'],
    encoding: flags.encoding,
    extra: flags.extra,
    ignoreMissing: flags['ignore-missing'],
    publicKey: flags.key,
    signature: flags.signature,
    signatureDigest: flags['signature-digest'],
    omit: flags.extra ? stdoutPaths() : [],
  };
}

export default defineCommand({
  summary: 'Check files against checksum lists',
  usage: ['[OPTION]... [LIST]...', '[OPTION]... FILE DIGEST', '[OPTION]... -r [DIR]...'],
  description: `Reads the lists of coreutils, BSD, OpenSSL, b3sum, xxhsum, RHash, hashdeep, SFV, TeraCopy,
    Get-FileHash, certutil, gpg --print-md, Debian, Gentoo, Buildroot, distinfo and MHL, and its own,
    with no flag. With no LIST, or with -, it reads standard input. A line that cannot be read fails
    the check.

    A digest's algorithm comes from its tag, else from -a, else from the list's name, else from its
    length, with a notice. The filters apply to the searches of -r and --extra, never to entries.`,
  options: OPTIONS,
  mainOptions: ['recursive', 'root', 'extra', 'ignore-missing', 'quiet', 'key', 'json'],
  examples: [
    { line: 'digestd check SHA256SUMS', effect: 'Check every file in a list' },
    {
      line: 'digestd check image.iso 900150983cd24fb0d6963f7d28e17f72',
      effect: 'Check one download',
    },
    {
      line: 'digestd check --root /mnt/backup --extra SHA256SUMS',
      effect: 'Check a copy, and find what it has besides',
    },
    {
      line: 'digestd check --key release.asc --ignore-missing CHECKSUM',
      effect: 'Verify the signature, then the files that are here',
    },
    { line: 'digestd check -r --quiet archive', effect: 'Check every list and sidecar in a tree' },
  ],
  async run({ flags, operands, source }) {
    const names = operands.length > 0 ? operands.map(toByteString) : [flags.recursive ? '.' : '-'];
    const pasted = pastedList(flags, names);
    const options = { ...checkOptions(flags), source };
    const plan = await planCheck(names, options);
    if (isShard(flags)) {
      if (pasted) throw new UsageError('--shard is for a list, not for one digest');
      const { checkWork, runShard } = await import('../scale/run-shard.js');
      return runShard({ command: 'check', flags, operands: names }, checkWork(plan, options));
    }
    const settings = { ...flags, ignoreMissing: options.ignoreMissing, hasKey: Boolean(flags.key) };
    return runCheck({
      plan: pasted
        ? { ...plan, sources: () => [pasted], reading: { ...plan.reading, readsPipes: true } }
        : plan,
      report: flags.json ? new JsonReport(settings) : new CheckReport(settings),
      options,
      showsProgress: !flags.status,
    });
  },
});
