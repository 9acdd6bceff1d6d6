import { join } from 'node:path';
import { Daemon } from 'digestd/daemon';
import { encodeFrame, FrameDecoder, FrameType } from '#protocol';
import { connectSocket, UnixSocket } from '#system/socket';
import { tempFolder, waitFor } from '#testing';

export const HELLO = { type: FrameType.hello, fields: { protocol: 'digestd', versions: [1] } };

/** A daemon in the test's own process. */
export async function ownDaemon(t, options = {}) {
  const socket = join(tempFolder(t), 'digestd.sock');
  const daemon = await Daemon.start({ socket, ...options });
  t.teardown(() => daemon.close());
  return { daemon, socket };
}

/** A client that sends what it is told to, and keeps to no limit. */
export class RawClient {
  frames = [];
  hasEnded = false;
  #lastId = 0;

  constructor(t, path) {
    const decoder = new FrameDecoder(1 << 24);
    this.socket = new UnixSocket(connectSocket(path), {
      onDescriptors() {},
      onBytes: (bytes) => this.frames.push(...decoder.push(bytes)),
      onEnd: () => {
        this.hasEnded = true;
      },
    });
    t.teardown(() => this.socket.close());
  }

  static async greeted(t, path) {
    const client = new RawClient(t, path);
    client.send(HELLO);
    client.welcome = (await client.answer(0)).fields;
    return client;
  }

  send(frame, descriptors) {
    this.socket.write(encodeFrame({ descriptors: descriptors?.length, ...frame }), descriptors);
  }

  /** Gives the request's id. */
  request(fields, { body, descriptors } = {}) {
    const id = ++this.#lastId;
    this.send({ type: FrameType.request, id, fields, body: body && [body] }, descriptors);
    return id;
  }

  async answer(id) {
    const find = () => this.frames.findIndex((frame) => frame.id === id);
    await waitFor(`the answer to ${id}`, () => find() >= 0);
    return this.frames.splice(find(), 1)[0];
  }

  call(fields, extras) {
    return this.answer(this.request(fields, extras));
  }

  /** The body in hex, or the error's code. */
  async outcome(fields, extras) {
    const { type, fields: answer, body } = await this.call(fields, extras);
    return type === FrameType.error ? answer.code : body.toString('hex');
  }

  /** The code with which the daemon hangs up. */
  async dismissal() {
    await waitFor('the daemon to hang up', () => this.hasEnded);
    return this.frames.findLast(({ id }) => id === 0)?.fields.code;
  }
}

export const fileRequest = (algorithm, more) => ({ op: 'file', methods: [{ algorithm, ...more }] });
export const lastBytes = (algorithm) => ({ op: 'advance', method: { algorithm }, final: true });
