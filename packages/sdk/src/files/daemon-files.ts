import type { DigestMethod } from '#engines';
import type { Offer, Priority, Submission } from '#engines/pool';
import type { DaemonConnection, FilesAnswer } from '#sdk/client';
import { findDaemon, loadClient, mayFallBack, type OffloadMode, reportRoute } from '#sdk/core';
import { hasCode } from '#system';
import type { FileDigests } from '#system/files';

/** A batch is answered when its last file is done, so a larger file goes alone. */
const MAX_BATCHED_FILE_BYTES = 256 * 1024;
/** Two batches fit a client's usual credit, so the daemon has one at hand when another ends. */
const MAX_BATCH_FILES = 96;

/** The files of one submission that go to the daemon. */
export class DaemonFiles implements Submission {
  /** Of the files that the daemon has finished. */
  bytesHashed = 0;
  readonly #methods: readonly DigestMethod[];
  readonly #mode: OffloadMode;
  readonly #priority: Priority;
  readonly #requests = new Set<Submission>();
  readonly #offers: Offer[] = [];
  #batches = 0;
  #isSendDue = false;
  #isCancelled = false;

  constructor(methods: readonly DigestMethod[], mode: OffloadMode, priority: Priority) {
    this.#methods = methods;
    this.#mode = mode;
    this.#priority = priority;
  }

  get bytesRead(): number {
    return [...this.#requests].reduce((sum, { bytesRead }) => sum + bytesRead, this.bytesHashed);
  }

  cancel(): void {
    this.#isCancelled = true;
    for (const request of this.#requests) request.cancel();
  }

  /** Those that the lanes offer together are sent together. */
  take(offer: Offer): void {
    const waiting = this.#offers.push(offer);
    // While the daemon has a batch to work on, the next one may as well fill up.
    const isDue =
      this.#batches === 0 || waiting >= MAX_BATCH_FILES || offer.size > MAX_BATCHED_FILE_BYTES;
    if (isDue && !this.#isSendDue) void this.#sendOffers();
  }

  /** For a file that is not with the lanes. Gives nothing if it is to be read here after all. */
  async hashDescriptor(fd: number): Promise<FileDigests | undefined> {
    const answer = await this.#ask(await this.#connect(), [fd]);
    let end = 0;
    const digestOf = ({ spec }: DigestMethod) => {
      end += spec.digestBytes;
      return answer!.digests.subarray(end - spec.digestBytes, end);
    };
    return answer && { size: answer.sizes[0]!, digests: this.#methods.map(digestOf) };
  }

  async #connect(): Promise<DaemonConnection | undefined> {
    const connection = await findDaemon(this.#mode);
    return connection && (!mayFallBack(this.#mode) || this.#hasLanes(connection))
      ? connection
      : undefined;
  }

  #hasLanes({ welcome }: DaemonConnection): boolean {
    return this.#methods.every(({ spec }) => welcome.laneAlgorithms.includes(spec.name));
  }

  async #sendOffers(): Promise<void> {
    let connection: DaemonConnection | undefined;
    this.#isSendDue = true;
    try {
      connection = await this.#connect();
    } catch (error) {
      for (const offer of this.#offers.splice(0)) offer.finish({ failure: error as Error });
      return;
    } finally {
      this.#isSendDue = false;
    }
    const { operations = [], limits } = connection?.welcome ?? {};
    const takesBatches = operations.includes('files') && this.#hasLanes(connection!);
    const most = takesBatches
      ? Math.min(MAX_BATCH_FILES, limits!.descriptors, limits!.requests)
      : 1;
    let batch: Offer[] = [];
    for (const offer of this.#offers.splice(0)) {
      if (most === 1 || offer.size > MAX_BATCHED_FILE_BYTES) void this.#send(connection, [offer]);
      else if (batch.push(offer) >= most) {
        void this.#sendBatch(connection, batch);
        batch = [];
      }
    }
    if (this.#batches > 0) this.#offers.push(...batch);
    else if (batch.length > 0) void this.#sendBatch(connection, batch);
  }

  async #sendBatch(
    connection: DaemonConnection | undefined,
    offers: readonly Offer[],
  ): Promise<void> {
    this.#batches++;
    await this.#send(connection, offers);
    if (--this.#batches === 0 && this.#offers.length > 0 && !this.#isSendDue)
      void this.#sendOffers();
  }

  async #send(connection: DaemonConnection | undefined, offers: readonly Offer[]): Promise<void> {
    let answer: FilesAnswer | undefined;
    try {
      answer = await this.#ask(
        connection,
        offers.map(({ fd }) => fd),
      );
    } catch (error) {
      for (const offer of offers) offer.finish({ failure: error as Error });
      return;
    }
    for (let index = 0; index < offers.length; index++) {
      const offer = offers[index]!;
      const size = answer?.sizes[index];
      if (!answer) offer.hashHere();
      else if (size === undefined) void this.#send(connection, [offer]);
      else
        offer.accept(
          size,
          answer.digests,
          index * answer.digestBytes,
          (index + 1) * answer.digestBytes,
        );
    }
  }

  /** Gives nothing if the files are to be read here after all. */
  async #ask(
    connection: DaemonConnection | undefined,
    fds: number[],
  ): Promise<FilesAnswer | undefined> {
    if (!connection) return undefined;
    const { startFiles, filesAnswer } = await loadClient();
    if (this.#isCancelled) return undefined;
    const exchange = startFiles(connection, fds, this.#methods, this.#priority);
    this.#requests.add(exchange);
    try {
      const answer = await filesAnswer(exchange, this.#methods);
      const bytes = answer.sizes.reduce((sum: number, size = 0) => sum + size, 0);
      this.bytesHashed += bytes;
      reportRoute('daemon', this.#methods, bytes);
      return answer;
    } catch (error) {
      if (mayFallBack(this.#mode) || hasCode(error, 'ERR_DIGESTD_BAD_DESCRIPTOR')) return undefined;
      throw error;
    } finally {
      this.#requests.delete(exchange);
    }
  }
}
