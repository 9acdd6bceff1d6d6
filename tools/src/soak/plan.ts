import { createCipheriv, createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const MiB = 1024 * 1024;
export const SAMPLE_BYTES = [0, 70, 5000, 200_000, MiB + 1, 3 * MiB, 9 * MiB + 5, 20 * MiB];
export const ALGORITHMS = ['sha256', 'md5', 'sha1', 'sha512'];

function keystream(seed: string) {
  return createCipheriv('aes-128-ctr', createHash('md5').update(seed).digest(), Buffer.alloc(16));
}

/** Gives a repeatable run of picks. */
export function picker(seed: string): <Item>(items: readonly Item[]) => Item {
  const stream = keystream(seed);
  return (items) => items[stream.update(Buffer.alloc(4)).readUInt32LE() % items.length]!;
}

export function samplePath(folder: string, bytes: number): string {
  return join(folder, `sample-${bytes}`);
}

/** Each has its digests beside it, since a client with the OpenSSL module has no oracle of its own. */
export function writeSamples(folder: string): void {
  for (const bytes of SAMPLE_BYTES) {
    const [path, data] = [
      samplePath(folder, bytes),
      keystream(`${bytes}`).update(Buffer.alloc(bytes)),
    ];
    const digests = ALGORITHMS.map((name) => [name, createHash(name).update(data).digest('hex')]);
    writeFileSync(path, data);
    writeFileSync(`${path}.json`, JSON.stringify(Object.fromEntries(digests)));
  }
}

/** Writes a configuration with the engine whose workers die on request, and gives its path. */
export function writeMortalConfig(folder: string): string {
  const engine = new URL('../../tools/faults/mortal-engine.js', import.meta.resolve('#tools/soak'));
  const path = join(folder, 'mortal.cnf');
  const lines = [
    'openssl_conf = main',
    '[main]\nengines = engines',
    '[engines]\nmortal = mortal',
    `[mortal]\ndynamic_path = ${fileURLToPath(engine)}`,
  ];
  writeFileSync(path, `${lines.join('\n')}\n`);
  return path;
}

export interface ClientPlan {
  /** `module` calls OpenSSL, which has loaded our module. */
  readonly kind: 'sdk' | 'module';
  readonly folder: string;
  readonly seed: string;
  readonly isDaemonKilled: boolean;
}

/** What a client says, one JSON line at a time. */
export interface ClientReport {
  readonly calls: number;
  readonly problems: readonly string[];
  /** The operation of a request of several jobs, which the daemon has just answered. */
  readonly batch?: string;
}
