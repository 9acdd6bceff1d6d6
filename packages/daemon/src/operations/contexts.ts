import { type AsyncDigest, packState, unpackState } from '#engines';
import type { Priority } from '#engines/pool';
import { readContext, readContextRequest, readOpenRequest } from '#protocol';
import { DigestdError, invalidArgument } from '#system';
import type { Client } from '../client.js';
import type { Hardware } from '../hardware.js';
import type { Account } from '../limits.js';
import type { Operation, Reply, Request } from '../requests.js';
import { softwareDigest } from './software-digest.js';

const MAX_XOF_BYTES = 1024 * 1024;

interface Context {
  readonly digest: AsyncDigest;
  offset: number;
  /** Requests on one context apply in the order sent. After a failure, all later ones fail. */
  last: Promise<unknown>;
}

/** The digests that the daemon holds for one client, for engines that cannot export a state. */
class ContextTable {
  /** That of the update which is starting. */
  priority: Priority = 'interactive';
  readonly #account: Account;
  readonly #contexts = new Map<number, Context>();
  #lastId = 0;

  constructor(account: Account) {
    this.#account = account;
  }

  async add(offset: number, make: () => Promise<AsyncDigest>): Promise<Reply> {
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

const tables = new WeakMap<Client, ContextTable>();

function tableOf({ client }: Request): ContextTable {
  const known = tables.get(client);
  if (known) return known;
  const table = new ContextTable(client.account);
  tables.set(client, table);
  client.closeContexts = () => table.closeAll();
  return table;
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

function open(request: Request, hardware: Hardware | undefined): Promise<Reply> {
  const { client, body } = request;
  const { method } = readOpenRequest(request.fields);
  const table = tableOf(request);
  const channel = () => client.lanes(table.priority);
  if (body.length > 0) {
    const resolved = client.resolve(method);
    const { bytesHashed } = unpackState(resolved.spec, body);
    return table.add(bytesHashed, async () => softwareDigest(resolved, channel, body));
  }
  return table.add(0, async () => {
    const onDevice = await hardware?.open(method, request);
    return onDevice ?? softwareDigest(client.resolve(method), channel);
  });
}

export const contextOperations = (hardware: Hardware | undefined): Record<string, Operation> => ({
  open: (request) => open(request, hardware),

  update: (request) =>
    inTurn(request, true, async (context) => {
      tableOf(request).priority = request.priority;
      request.track({ cancel: () => context.digest.dispose() });
      await context.digest.update(request.body);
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
    inTurn(request, false, async ({ digest }) => {
      if (digest.exportState) return { body: [packState(await digest.exportState())] };
      throw new DigestdError('ERR_DIGESTD_UNSUPPORTED', 'A device cannot export its state');
    }),

  async close(request) {
    await tableOf(request).close(readContext(request.fields).context);
    return {};
  },
});
