import { createHash } from 'node:crypto';
import { DigestdError } from '#system';

/** One check of an engine, for any test runner: `test(title, run)`. It throws if the check fails. */
export interface ConformanceCheck {
  readonly title: string;
  run(): Promise<void>;
}

export type Check = readonly [title: string, run: () => unknown];

/** The same bytes every time, and not at the start of their ArrayBuffer, as real input seldom is. */
export function sampleBytes(length: number, seed: number): Buffer {
  const shake = createHash('shake128', { outputLength: length + 3 });
  return shake.update(String(seed)).digest().subarray(3);
}

export function expect(holds: boolean, problem: string): void {
  if (!holds) throw new DigestdError('ERR_DIGESTD_NONCONFORMING', problem);
}

export function expectBytes(actual: Uint8Array, expected: Uint8Array, what: string): void {
  expect(actual instanceof Uint8Array, `${what}: the result is not a Uint8Array`);
  if (Buffer.compare(actual, expected) === 0) return;
  const hex = (bytes: Uint8Array) => Buffer.from(bytes.subarray(0, 80)).toString('hex');
  expect(false, `${what}: got ${hex(actual)}, expected ${hex(expected)}`);
}

export function expectFailure(action: () => unknown, code: string, what: string): void {
  let found: unknown = 'no error';
  try {
    action();
  } catch (error) {
    found = (error as { code?: unknown }).code ?? error;
  }
  expect(found === code, `${what}: got ${found}, expected ${code}`);
}
