import type { Priority } from '#engines/pool';
import {
  type Fields,
  type Frame,
  FrameType,
  type OutgoingFrame,
  ProtocolError,
  readRequest,
} from '#protocol';
import { DigestdError, hasCode, messageOf } from '#system';
import type { Client } from './client.js';
import type { DescriptorInbox } from './descriptor-inbox.js';

const MAX_MESSAGE_LENGTH = 2048;

/** What a cancel stops, and whose progress the client is told. */
interface Work {
  cancel(): void;
  readonly bytesRead?: number;
}

export interface Reply {
  readonly fields?: object;
  readonly body?: readonly Uint8Array[];
  /** Makes the request count as a job. */
  readonly bytesHashed?: number;
  /** For a batch, or several algorithms. By default 1, and `bytesHashed`. */
  readonly jobs?: number;
  readonly algorithmBytes?: number;
}

/** What it throws goes to the client as a coded error. */
export type Operation = (request: Request) => Reply | Promise<Reply>;

/** By name. A reload changes the map in place. */
export type Operations = ReadonlyMap<string, Operation>;

export function errorFrame(id: number, error: unknown): OutgoingFrame {
  const isCoded = error instanceof DigestdError || error instanceof ProtocolError;
  const fields = {
    code: isCoded ? error.code : 'ERR_DIGESTD_ENGINE_FAILED',
    message: messageOf(error).slice(0, MAX_MESSAGE_LENGTH),
    systemCode: error instanceof DigestdError ? error.systemCode : undefined,
  };
  return { type: FrameType.error, id, fields };
}

/** One request of one client, while it is under way. */
export class Request {
  readonly client: Client;
  readonly fields: Fields;
  readonly body: Buffer;
  readonly priority: Priority;
  readonly descriptors: (number | DigestdError)[];
  isCancelled = false;
  /** What it holds of the credit for requests. */
  jobs = 1;
  descriptorsTaken = 0;
  work: Work | undefined;

  constructor(client: Client, frame: Frame, descriptors: Request['descriptors']) {
    this.client = client;
    this.fields = frame.fields;
    this.body = frame.body;
    this.priority = frame.fields.priority === 'bulk' ? 'bulk' : 'interactive';
    this.descriptors = descriptors;
  }

  /** The request's one descriptor, which the operation must then close before it settles. */
  takeDescriptor(): number {
    if (this.descriptors.length !== 1) throw new ProtocolError('This request takes one descriptor');
    return this.takeDescriptors()[0]!;
  }

  takeDescriptors(): number[] {
    const refusal = this.descriptors.find((fd) => typeof fd !== 'number');
    if (refusal) throw refusal;
    this.descriptorsTaken += this.descriptors.length;
    return this.descriptors.splice(0) as number[];
  }

  /** A batch counts as a request for each of its jobs. Throws if that is over a limit. */
  countAs(jobs: number): void {
    const refusal = this.client.account.take('requests', jobs - this.jobs);
    if (refusal) throw refusal;
    this.jobs = jobs;
  }

  track(work: Work): void {
    this.work = work;
    if (this.isCancelled) work.cancel();
  }

  cancel(): void {
    this.isCancelled = true;
    this.work?.cancel();
  }
}

/** The requests of one client: each is admitted or refused, run, and answered exactly once. */
export class Requests {
  readonly #client: Client;
  readonly #operations: Operations;
  readonly #inbox: DescriptorInbox;
  readonly #answer: (frame: OutgoingFrame) => void;
  readonly #open = new Map<number, Request>();

  constructor(
    client: Client,
    operations: Operations,
    inbox: DescriptorInbox,
    answer: (frame: OutgoingFrame) => void,
  ) {
    this.#operations = operations;
    this.#client = client;
    this.#inbox = inbox;
    this.#answer = answer;
  }

  get count(): number {
    return this.#open.size;
  }

  start(frame: Frame): void {
    if (frame.id === 0 || this.#open.has(frame.id)) {
      throw new ProtocolError(`The request id ${frame.id} is not free`);
    }
    const request = new Request(this.#client, frame, this.#inbox.claim(frame.descriptors));
    const refusal = this.#admit(request);
    if (refusal) {
      this.#inbox.discard(request.descriptors);
      this.#answer(this.#failure(frame.id, refusal));
      return;
    }
    this.#open.set(frame.id, request);
    this.#run(request).then(
      (reply) => this.#settle(frame.id, request, this.#success(frame.id, reply)),
      (error) => this.#settle(frame.id, request, this.#failure(frame.id, error)),
    );
  }

  cancel(id: number): void {
    this.#open.get(id)?.cancel();
  }

  cancelAll(): void {
    for (const request of this.#open.values()) request.cancel();
  }

  progress(): { id: number; bytes: number }[] {
    return [...this.#open]
      .map(([id, { work }]) => ({ id, bytes: work?.bytesRead ?? 0 }))
      .filter(({ bytes }) => bytes > 0);
  }

  #admit({ body }: Request): DigestdError | undefined {
    const { account } = this.#client;
    const tooMany = account.take('requests', 1);
    if (tooMany) return tooMany;
    const tooLarge = account.take('bytes', body.length);
    if (tooLarge) account.give('requests', 1);
    return tooLarge;
  }

  async #run(request: Request): Promise<Reply> {
    const { op } = readRequest(request.fields);
    const { daemon } = this.#client;
    const operation = this.#operations.get(op);
    if (!operation) {
      throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', `This daemon has no operation "${op}"`);
    }
    if (op === 'status') return operation(request);
    daemon.onWork();
    try {
      return await operation(request);
    } finally {
      daemon.onWork();
    }
  }

  #success(id: number, reply: Reply): OutgoingFrame {
    const { fields, body, bytesHashed, jobs = 1 } = reply;
    if (bytesHashed !== undefined) {
      const client = this.#client;
      for (const totals of [client.totals, client.daemon.totals]) {
        totals.jobs += jobs;
        totals.bytesHashed += bytesHashed;
      }
      client.daemon.totals.algorithmBytes += reply.algorithmBytes ?? bytesHashed;
      client.noteWork();
    }
    return { type: FrameType.reply, id, fields, body };
  }

  #failure(id: number, error: unknown): OutgoingFrame {
    const { daemon, peer } = this.#client;
    if (hasCode(error, 'ERR_DIGESTD_LIMIT')) daemon.totals.refused++;
    else if (!hasCode(error, 'ERR_DIGESTD_ABORTED')) daemon.totals.failed++;
    daemon.log.debug({ clientPid: peer.pid, reason: messageOf(error) }, 'request failed');
    return errorFrame(id, error);
  }

  // The credit is back before the client hears of it, so one that keeps count is never refused.
  #settle(id: number, request: Request, answer: OutgoingFrame): void {
    const { account } = this.#client;
    this.#open.delete(id);
    this.#inbox.discard(request.descriptors);
    account.give('requests', request.jobs);
    account.give('bytes', request.body.length);
    account.give('descriptors', request.descriptorsTaken);
    this.#answer(answer);
  }
}
