import type { AsyncDigest } from '#engines';
import { DigestdError } from '#system';
import { type Handed, ROOT } from '../remote/objects.js';
import type { CallOptions, Connection } from './connection.js';

export function disposedError(): DigestdError {
  return new DigestdError('ERR_DIGESTD_ABORTED', 'The digest was given up');
}

/** Takes a slot, and runs `open` in it. */
async function inSlot(
  connection: Connection,
  open: () => Promise<Handed>,
  signal?: AbortSignal,
): Promise<AsyncDigest> {
  const { slots, info, settings } = connection;
  await slots.take(settings.busyTimeoutMs, signal);
  const { target } = await open().catch((error) => {
    slots.give();
    throw error;
  });
  let isOpen = true;
  const dispose = () => {
    if (!isOpen) return;
    isOpen = false;
    connection.dispose(target);
    slots.give();
  };
  const call = async <Result>(method: string, ...args: unknown[]) => {
    if (!isOpen) throw disposedError();
    return connection.call<Result>(target, method, args, { pin: null });
  };
  return {
    async update(data) {
      for (let start = 0; start < data.length; start += info.sliceBytes) {
        await call('update', data.subarray(start, start + info.sliceBytes));
      }
    },
    final: () => call<Uint8Array>('final').finally(dispose),
    copy: () => inSlot(connection, () => call('copy')),
    dispose,
  };
}

export function openOnDevice(
  connection: Connection,
  algorithm: string,
  signal?: AbortSignal,
): Promise<AsyncDigest> {
  return inSlot(connection, () => connection.call(ROOT, 'createDigest', [algorithm]), signal);
}

/** For at most `sliceBytes`. It needs no slot, so it never waits behind an idle context. */
export function digestInOneCall(
  connection: Connection,
  algorithm: string,
  message: Uint8Array,
  options?: CallOptions,
): Promise<Uint8Array> {
  return connection.call(ROOT, 'digestOnce', [algorithm, message], options);
}

export async function finishWith(digest: AsyncDigest, message: Uint8Array): Promise<Uint8Array> {
  try {
    await digest.update(message);
    return await digest.final();
  } finally {
    digest.dispose();
  }
}

/** Runs `twin` beside the device's digest, and takes the device out if they differ. */
export function crossChecked(
  connection: Connection,
  digest: AsyncDigest,
  twin: AsyncDigest,
): AsyncDigest {
  return {
    update: async (data) => void (await Promise.all([digest.update(data), twin.update(data)])),
    async final() {
      const [answer, expected] = await Promise.all([digest.final(), twin.final()]);
      return checkAnswer(connection, answer, expected);
    },
    copy: async () => crossChecked(connection, await digest.copy(), await twin.copy()),
    dispose() {
      digest.dispose();
      twin.dispose();
    },
  };
}

export function checkAnswer(connection: Connection, answer: Uint8Array, expected: Uint8Array) {
  if (Buffer.compare(answer, expected) === 0) return answer;
  throw connection.takeOut('a cross-check in software showed that it gave a wrong digest');
}
