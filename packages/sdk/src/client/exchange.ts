import type { Priority } from '#engines/pool';
import { byteLengthOf, type Credit, type Fields } from '#protocol';

export interface DaemonRequest {
  readonly fields: Fields & {
    readonly op: string;
    readonly priority?: Priority;
    readonly outputBytes?: number;
  };
  /** These two are borrowed until the reply settles. */
  readonly body?: readonly Uint8Array[];
  readonly descriptors?: readonly number[];
  /** What it takes of the credit for requests, if it is a batch. */
  readonly jobs?: number;
}

export interface DaemonReply {
  readonly fields: Fields;
  readonly body: Buffer;
}

/** One request, from when it is made until its answer. */
export class Exchange {
  readonly request: DaemonRequest;
  /** Its share of the credit for bytes. */
  readonly bodyBytes: number;
  readonly reply: Promise<DaemonReply>;
  readonly #onCancel: (exchange: Exchange) => void;
  resolve!: (reply: DaemonReply) => void;
  reject!: (error: Error) => void;
  /** 0 until it is sent. */
  id = 0;
  /** Whether someone still waits for it. */
  isWanted = true;
  /** How far the daemon last said that it had got. */
  bytesRead = 0;

  constructor(request: DaemonRequest, onCancel: (exchange: Exchange) => void) {
    this.request = request;
    this.bodyBytes = byteLengthOf(request.body ?? []) + (request.fields.outputBytes ?? 0);
    this.#onCancel = onCancel;
    this.reply = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  /** The reply still settles, once the daemon has let go. */
  cancel(): void {
    if (this.isWanted) this.#onCancel(this);
  }
}

// A scan leaves this share of the credit to the interactive requests of its own process.
const BULK_SHARE = 0.75;

/** Holds requests back until the daemon's credit allows them. */
export class CreditQueue {
  readonly #credit: Credit;
  readonly #used = { requests: 0, descriptors: 0, bytes: 0 };
  readonly #waiting = { interactive: new Set<Exchange>(), bulk: new Set<Exchange>() };

  constructor(credit: Credit) {
    this.#credit = credit;
  }

  add(exchange: Exchange): void {
    this.#lineOf(exchange).add(exchange);
  }

  remove(exchange: Exchange): void {
    this.#lineOf(exchange).delete(exchange);
  }

  /** The next request that may be sent. Its credit is taken until `refund`. */
  takeNext(): Exchange | undefined {
    const [urgent] = this.#waiting.interactive;
    const [next] = urgent ? [urgent] : this.#waiting.bulk;
    if (!next || !this.#fits(next, urgent ? 1 : BULK_SHARE)) return undefined;
    this.remove(next);
    this.#count(next, 1);
    return next;
  }

  refund(exchange: Exchange): void {
    this.#count(exchange, -1);
  }

  takeAll(): Exchange[] {
    const lines = Object.values(this.#waiting);
    const all = lines.flatMap((line) => [...line]);
    for (const line of lines) line.clear();
    return all;
  }

  #lineOf({ request }: Exchange): Set<Exchange> {
    return this.#waiting[request.fields.priority ?? 'interactive'];
  }

  // One that could never fit goes alone, and gets the daemon's refusal.
  #fits({ request, bodyBytes }: Exchange, share: number): boolean {
    const { requests, descriptors, bytes } = this.#used;
    const credit = this.#credit;
    const wanted = request.descriptors?.length ?? 0;
    return (
      requests === 0 ||
      (requests + (request.jobs ?? 1) <= credit.requests * share &&
        bytes + bodyBytes <= credit.bytes * share &&
        (wanted === 0 || descriptors + wanted <= credit.descriptors * share))
    );
  }

  #count({ request, bodyBytes }: Exchange, sign: 1 | -1): void {
    this.#used.requests += sign * (request.jobs ?? 1);
    this.#used.bytes += sign * bodyBytes;
    this.#used.descriptors += sign * (request.descriptors?.length ?? 0);
  }
}
