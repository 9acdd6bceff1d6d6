import { defaultLibrary, findAlgorithm } from '#engines';
import { findCipher, getCipher } from '#engines/ciphers';
import { jsonLine } from '#integrity/names';
import { resolveLocalMethod } from '#sdk';
import { CipherContext, fetchCipher } from '#sdk/crypto';
import { defineCommand, EXIT_OK, type Flags, type OptionSpecs, UsageError } from '../command.js';
import { parseDuration, parseSize } from '../flags/units.js';
import { version } from '../frame/catalog.js';
import { parseMixedArgs, withOpensslStatus } from '../openssl/args.js';
import { applyLibraryFlags, LIBRARY_OPTIONS } from '../openssl/library.js';
import { stdout, writeStderr } from '../terminal/streams.js';

const OPTIONS = {
  evp: { value: 'NAME', repeatable: true, help: 'Measure this digest or cipher' },
  seconds: { value: 'N', help: 'Run each size for N seconds (default: 1)' },
  bytes: { value: 'N', help: 'Use messages of N bytes, and no other size' },
  lanes: { help: 'Hash many messages at once, as digestMany and file scans do' },
  elapsed: { help: 'Divide by the time on the clock, not by CPU time' },
  json: { help: 'Print one JSON object for each algorithm and size' },
  ...LIBRARY_OPTIONS,
} as const satisfies OptionSpecs;

const USUAL_ALGORITHMS = ['md5', 'sha1', 'sha256', 'sha512'];
const USUAL_SIZES = [16, 64, 256, 1024, 8192, 16384];
const MAX_MESSAGE_BYTES = 1 << 26;
const WARM_UP_BYTES = 16384;
const MESSAGES_AT_ONCE = 64;

interface Subject {
  readonly name: string;
  readonly engine: string;
  /** A device works in another process, whose CPU time is not ours. */
  readonly isDevice: boolean;
  /** Gives a function that does some operations on the message, and says how many. */
  prepare(message: Buffer): () => number;
}

function digestSubject(name: string, { engine, lanes }: Flags<typeof OPTIONS>): Subject {
  const method = resolveLocalMethod(name, { engine });
  // Where they would be hashed one by one, 64 long messages could overrun the time by minutes.
  const isBatched = lanes && (method.fitsLanes || method.engine.digestMany !== undefined);
  return {
    name: method.spec.name,
    engine: lanes && method.fitsLanes ? 'simd' : method.engine.id,
    isDevice: method.engine.device !== undefined,
    prepare(message) {
      const messages = Array<Buffer>(MESSAGES_AT_ONCE).fill(message);
      return () => {
        if (isBatched) method.many(messages);
        else method.once(message);
        return isBatched ? messages.length : 1;
      };
    },
  };
}

function cipherSubject(name: string, { engine }: Flags<typeof OPTIONS>): Subject {
  const spec = getCipher(name);
  const { engine: id } = fetchCipher(name, { engine });
  const key = Buffer.from(Array.from({ length: spec.keyBytes }, (_, index) => 3 * index));
  const start = () =>
    new CipherContext(name, { direction: 'encrypt', key, iv: Buffer.alloc(spec.ivBytes), engine });
  return {
    name: spec.name,
    engine: id,
    isDevice: defaultLibrary().getEngine(id).origin === 'device',
    prepare(message) {
      const running = start();
      return () => {
        // An AEAD cipher may hold its output back, so each message is finished.
        const context = spec.tagLengths ? start() : running;
        context.update(message);
        if (spec.tagLengths) context.final();
        return 1;
      };
    },
  };
}

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

function measure(step: () => number, durationMs: number, byClock: boolean) {
  const [startedMs, cpuBefore] = [performance.now(), cpuSeconds()];
  let count = 0;
  let elapsedMs = 0;
  // Reading the clock costs as much as a short digest, so it is read between runs of steps.
  for (let steps = 1; count === 0 || elapsedMs < durationMs; ) {
    for (let i = 0; i < steps; i++) count += step();
    const nowMs = performance.now() - startedMs;
    if (nowMs - elapsedMs < 1) steps *= 2;
    elapsedMs = nowMs;
  }
  return { count, seconds: (!byClock && cpuSeconds() - cpuBefore) || elapsedMs / 1000 };
}

async function speed(args: readonly Buffer[]): Promise<number> {
  const { flags, words } = parseMixedArgs(args, OPTIONS);
  const durationMs = parseDuration('-seconds', flags.seconds ?? '1');
  const sizes = flags.bytes === undefined ? USUAL_SIZES : [parseSize('-bytes', flags.bytes)];
  if (sizes[0]! > MAX_MESSAGE_BYTES) throw new UsageError('-bytes takes 64M at most');
  applyLibraryFlags(flags);
  const named = [...(flags.evp ?? []), ...words];
  const offered = flags.engine && defaultLibrary().loadEngine(flags.engine).engine.digests;
  const usual = USUAL_ALGORITHMS.filter((name) => !offered || offered.includes(name));
  const subjects = (named.length > 0 ? named : usual.length > 0 ? usual : ['sha256']).map((name) =>
    !findAlgorithm(name) && findCipher(name)
      ? cipherSubject(name, flags)
      : digestSubject(name, flags),
  );

  let table = `type        ${sizes.map((size) => `${String(size).padStart(7)} bytes`).join('')}\n`;
  for (const { name, engine, isDevice, prepare } of subjects) {
    table += name.padEnd(13);
    for (const size of sizes) {
      writeStderr(`Doing ${name} for ${durationMs / 1000}s on ${size} size blocks: `);
      // Filled, or every page of a long message would be the system's one page of zeros.
      const message = Buffer.alloc(size, 1);
      prepare(message.subarray(0, WARM_UP_BYTES))();
      const step = prepare(message);
      const { count, seconds } = measure(step, durationMs, flags.elapsed ?? isDevice);
      writeStderr(`${count} ${name}'s in ${seconds.toFixed(2)}s\n`);
      const bytesPerSecond = Math.round((count * size) / seconds);
      table += ` ${(bytesPerSecond / 1000).toFixed(2).padStart(11)}k`;
      if (flags.json) stdout.write(jsonLine({ algorithm: name, engine, size, bytesPerSecond }));
    }
    table += '\n';
  }
  if (flags.json) return EXIT_OK;
  const engines = [...new Set(subjects.map(({ engine }) => engine))].join(', ');
  stdout.write(`version: digestd ${version()}\nengines: ${engines}\n`);
  stdout.write(`The 'numbers' are in 1000s of bytes per second processed.\n${table}`);
  return EXIT_OK;
}

export default defineCommand({
  summary: 'Measure digests and ciphers on one core',
  usage: ['[OPTION]... [ALGORITHM]...'],
  syntax: 'openssl',
  options: OPTIONS,
  examples: [
    { line: 'digestd speed sha256 blake3', effect: 'One message at a time, at six sizes' },
    { line: 'digestd speed -lanes -bytes 16384 md5', effect: 'Many messages at once' },
    { line: 'digestd speed -engine noble -evp aes-256-gcm', effect: 'A cipher on one engine' },
  ],
  run: ({ args }) => withOpensslStatus('speed', () => speed(args)),
});
