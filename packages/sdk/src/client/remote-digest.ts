import {
  type AsyncDigest,
  type DigestMethod,
  type DigestState,
  packState,
  unpackState,
} from '#engines';
import type { Priority } from '#engines/pool';
import { readContext } from '#protocol';
import { onAbort, untilAborted } from '#system';
import { cut, methodFields, misfit } from './calls.js';
import type { DaemonConnection } from './connection.js';
import type { DaemonReply, DaemonRequest } from './exchange.js';

interface CallOptions {
  readonly priority?: Priority;
  readonly signal?: AbortSignal;
}

/** Frees the daemon's side of a digest that the program dropped without ending it. */
const abandoned = new FinalizationRegistry<() => void>((close) => close());

function closer(connection: DaemonConnection, context: number): () => void {
  const letGo = connection.hold();
  return () => {
    connection.call({ op: 'close', context }).catch(() => {});
    letGo();
  };
}

/** A digest that the daemon holds. It has no state to go on from, so it ends with the daemon. */
class RemoteDigest implements AsyncDigest {
  readonly #connection: DaemonConnection;
  readonly #method: DigestMethod;
  readonly #options: CallOptions;
  readonly #context: number;
  #offset: number;
  #close: (() => void) | undefined;

  constructor(origin: Origin, opened: DaemonReply, offset: number) {
    this.#connection = origin.connection;
    this.#method = origin.method;
    this.#options = origin.options;
    this.#context = readContext(opened.fields).context;
    this.#offset = offset;
    this.#close = closer(this.#connection, this.#context);
    abandoned.register(this, this.#close, this);
  }

  async update(data: Uint8Array): Promise<void> {
    // The next piece travels while the daemon hashes this one.
    let earlier: Promise<unknown> | undefined;
    for (const piece of cut(data, this.#connection.maxBodyBytes)) {
      const sent = this.#call({ op: 'update' }, [piece]);
      sent.catch(() => {});
      this.#offset += piece.length;
      await earlier;
      earlier = sent;
    }
    await earlier;
  }

  async final(outputBytes?: number): Promise<Uint8Array> {
    try {
      const { body } = await this.#call({ op: 'final', outputBytes });
      if (body.length !== (outputBytes ?? this.#method.spec.digestBytes)) throw misfit('digest');
      return body;
    } finally {
      this.dispose();
    }
  }

  async copy(): Promise<AsyncDigest> {
    const origin = { connection: this.#connection, method: this.#method, options: this.#options };
    return new RemoteDigest(origin, await this.#call({ op: 'copy' }), this.#offset);
  }

  async exportState(): Promise<DigestState> {
    return unpackState(this.#method.spec, (await this.#call({ op: 'export' })).body);
  }

  dispose(): void {
    abandoned.unregister(this);
    this.#close?.();
    this.#close = undefined;
  }

  async #call(fields: DaemonRequest['fields'], body?: Uint8Array[]): Promise<DaemonReply> {
    const { priority, signal } = this.#options;
    const place = { priority, context: this.#context, offset: this.#offset };
    const exchange = this.#connection.start({ fields: { ...fields, ...place }, body });
    const stopListening = onAbort(signal, () => exchange.cancel());
    try {
      return await untilAborted(exchange.reply, signal);
    } finally {
      stopListening();
    }
  }
}

interface Origin {
  readonly connection: DaemonConnection;
  readonly method: DigestMethod;
  readonly options: CallOptions;
}

export async function openRemoteDigest(
  connection: DaemonConnection,
  method: DigestMethod,
  options: CallOptions,
  state?: DigestState,
): Promise<AsyncDigest> {
  const fields = { op: 'open', priority: options.priority, method: methodFields(method) };
  const opened = await connection.call(fields, state && [packState(state)]);
  return new RemoteDigest({ connection, method, options }, opened, state?.bytesHashed ?? 0);
}
