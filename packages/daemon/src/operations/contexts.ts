import { unpackState } from '#engines';
import { readContext, readContextRequest, readOpenRequest } from '#protocol';
import { DigestdError, invalidArgument } from '#system';
import type { Account } from '../limits.js';
import type { HeldDigest, Operation, Reply, Request } from '../operation.js';
import { holdInSoftware } from '../software-digest.js';

const MAX_XOF_BYTES = 1024 * 1024;

interface Context {
  readonly digest: HeldDigest;
  offset: number;
  /** Requests on one context apply in the order sent. After a failure, all later ones fail. */
  last: Promise<unknown>;
}

/** The digests that the daemon holds for one client, for engines that cannot export a state. */
export class ContextTable {
  readonly #account: Account;
  readonly #contexts = new Map<number, Context>();
  #lastId = 0;

  constructor(account: Account) {
    this.#account = account;
  }

  async add(offset: number, make: () => Promise<HeldDigest>): Promise<Reply> {
    const refusal = this.#account.take('contexts', 1);
    if (refusal) throw refusal;
    try {
      const digest = await make();
      this.#contexts.set(++this.#lastId, { digest, offset, last: Promise.resolve() });
      return { fields: { context: this.#lastId } };
    } catch (error) {
      this.#account.give('contexts', 1);
      throw error;
    }
  }

  get(id: number): Context {
    const context = this.#contexts.get(id);
    if (!context) throw new DigestdError('ERR_DIGESTD_FINALIZED', `There is no context ${id}`);
    return context;
  }

  async close(id: number): Promise<void> {
    const context = this.#contexts.get(id);
    if (!context) return;
    this.#contexts.delete(id);
    await Promise.allSettled([context.last]);
    context.digest.dispose();
    this.#account.give('contexts', 1);
  }

  closeAll(): void {
    for (const id of this.#contexts.keys()) void this.close(id);
  }
}

function tableOf({ client }: Request): ContextTable {
  client.contexts ??= new ContextTable(client.account);
  return client.contexts;
}

/** `spoils`: if the step fails, the context no longer covers the client's input. */
function inTurn(
  request: Request,
  spoils: boolean,
  step: (context: Context) => Promise<Reply>,
): Promise<Reply> {
  const { context: id, offset } = readContextRequest(request.fields);
  const context = tableOf(request).get(id);
  const earlier = context.last;
  const reply = earlier.then(() => {
    if (offset === context.offset) return step(context);
    throw invalidArgument(`The context has had ${context.offset} bytes, not ${offset}`);
  });
  context.last = spoils ? reply : reply.catch(() => earlier);
  context.last.catch(() => {});
  return reply;
}

export const CONTEXT_OPERATIONS: Readonly<Record<string, Operation>> = {
  open(request) {
    const { client, body } = request;
    const { method } = readOpenRequest(request.fields);
    if (body.length > 0) {
      const resolved = client.resolve(method);
      const { bytesHashed } = unpackState(resolved.spec, body);
      return tableOf(request).add(bytesHashed, async () => holdInSoftware(resolved, body));
    }
    return tableOf(request).add(0, async () => {
      const onDevice = await client.commons.hardware?.open(method, request);
      return onDevice ?? holdInSoftware(client.resolve(method));
    });
  },

  update: (request) =>
    inTurn(request, true, async (context) => {
      await context.digest.update(request.body, request);
      context.offset += request.body.length;
      return { bytesHashed: request.body.length };
    }),

  async final(request) {
    const { context: id, outputBytes } = readContextRequest(request.fields);
    const { account } = request.client;
    let heldBytes = 0;
    const reply = inTurn(request, true, async ({ digest }) => {
      if (outputBytes !== undefined && outputBytes > MAX_XOF_BYTES) {
        const message = `The daemon gives an XOF at most ${MAX_XOF_BYTES} bytes`;
        throw new DigestdError('ERR_DIGESTD_LIMIT', message);
      }
      const refusal = account.take('bytes', outputBytes ?? 0);
      if (refusal) throw refusal;
      heldBytes = outputBytes ?? 0;
      return { body: [await digest.final(outputBytes)], bytesHashed: 0 };
    });
    await tableOf(request).close(id);
    account.give('bytes', heldBytes);
    return reply;
  },

  copy: (request) =>
    inTurn(request, false, ({ digest, offset }) =>
      tableOf(request).add(offset, () => digest.copy()),
    ),

  export: (request) =>
    inTurn(request, false, async ({ digest }) => ({ body: [await digest.exportState()] })),

  async close(request) {
    await tableOf(request).close(readContext(request.fields).context);
    return {};
  },
};
