import type { Output } from '#integrity/output';
import { type DigestOptions, digest, digestFiles, resolveMethod } from '#sdk';
import { hasCode, messageOf } from '#system';
import { EXIT_OK, UsageError } from '../command.js';
import { parseCount } from '../flags/units.js';
import { warn } from '../terminal/streams.js';
import { EXIT_OPENSSL_FAILED, parseHex } from './args.js';
import { namesFile } from './destination.js';
import type { DgstFlags } from './dgst-options.js';
import { opensslName, printResult } from './dgst-output.js';
import { onEngineIfAble } from './library.js';
import { cannotRead, readSource } from './source.js';

type Outcome = { path: Buffer | undefined } & ({ value: Buffer } | { problem: unknown });

async function* oneByOne(
  paths: readonly Buffer[],
  compute: (chunks: AsyncIterable<Buffer>) => Promise<Buffer>,
): AsyncGenerator<Outcome, void> {
  for (const path of paths.length > 0 ? paths : [undefined]) {
    try {
      yield { path, value: await compute(readSource(path)) };
    } catch (problem) {
      if (!hasCode(problem, 'ERR_DIGESTD_IO')) throw problem;
      yield { path, problem };
    }
  }
}

async function* digests(algorithm: string, paths: readonly Buffer[], options: DigestOptions) {
  if (paths.length === 0 || !paths.every(namesFile)) {
    yield* oneByOne(paths, (chunks) => digest(algorithm, chunks, options));
    return;
  }
  for await (const result of digestFiles(algorithm, paths, options)) {
    const { input: path, error } = result;
    if (!error) yield { path, value: result.digests[0]! };
    else yield { path, problem: error.systemCode ? cannotRead(path, error) : error };
  }
}

async function* hmacs(
  algorithm: string,
  paths: readonly Buffer[],
  key: Buffer,
  options: DigestOptions,
) {
  const { HmacContext } = await import('#sdk/crypto');
  const context = new HmacContext(algorithm, key, options);
  yield* oneByOne(paths, async (chunks) => {
    context.reset();
    for await (const chunk of chunks) context.update(chunk);
    return context.final();
  });
  context.dispose();
}

function hmacKey({ hmac, mac, macopt = [] }: DgstFlags): Buffer | undefined {
  if (mac === undefined && macopt.length === 0) return hmac;
  if (hmac) throw new UsageError('give the key with -hmac or with -mac and -macopt, not both');
  if (mac?.toLowerCase() !== 'hmac') throw new UsageError('the only MAC is -mac hmac');
  const keys = macopt.map((option) => {
    const [, kind, text] = /^(key|hexkey):(.*)$/s.exec(option.toString('latin1')) ?? [];
    if (kind === 'key') return Buffer.from(text!, 'latin1');
    if (kind) return parseHex('hexkey', text!.replaceAll(':', ''));
    throw new UsageError('-macopt takes key:TEXT or hexkey:HEX');
  });
  if (keys.length === 0) throw new UsageError('-mac needs -macopt key:TEXT or hexkey:HEX');
  return keys.at(-1);
}

/** Prints each file's digest or HMAC. One that cannot be read does not stop the others. */
export async function printDigests(
  output: Output,
  named: string | undefined,
  paths: readonly Buffer[],
  flags: DgstFlags,
): Promise<number> {
  const algorithm = named ?? 'sha256';
  const key = hmacKey(flags);
  const { spec, choice } = await onEngineIfAble(flags.engine, async (choice) => {
    const { spec, device } = resolveMethod(algorithm, choice);
    // Only trying tells what a device offers.
    if (device && !key) await digest(algorithm, '', choice);
    return { spec, choice };
  });
  if (flags.xoflen !== undefined && !spec.xof) {
    throw new UsageError(`-xoflen is for SHAKE and BLAKE3, but ${spec.name} has one length`);
  }
  const outputBytes = flags.xoflen === undefined ? undefined : parseCount('-xoflen', flags.xoflen);
  const outcomes: AsyncIterable<Outcome> = key
    ? hmacs(algorithm, paths, key, choice)
    : digests(algorithm, paths, { ...choice, outputBytes });
  const names = { digestName: named ? opensslName(spec) : 'SHA256', keyName: key && 'HMAC' };

  let status = EXIT_OK;
  for await (const outcome of outcomes) {
    if ('value' in outcome) printResult(output, flags, { ...outcome, ...names });
    else {
      warn(messageOf(outcome.problem));
      status = EXIT_OPENSSL_FAILED;
    }
  }
  return status;
}
