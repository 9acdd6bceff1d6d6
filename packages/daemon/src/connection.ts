import {
  encodeFrame,
  type Frame,
  FrameDecoder,
  FrameType,
  type OutgoingFrame,
  PROTOCOL_NAME,
  PROTOCOL_VERSION,
  ProtocolError,
  readHello,
  type Welcome,
} from '#protocol';
import { DigestdError, messageOf } from '#system';
import { UnixSocket } from '#system/socket';
import type { Client } from './client.js';
import { DescriptorInbox } from './descriptor-inbox.js';
import { errorFrame, type Operations, Requests } from './requests.js';

// A client with this much unread is not read from, until it has caught up.
const MAX_UNSENT_BYTES = 64 * 1024;

function welcome({ daemon, account }: Client, operations: Operations): Welcome {
  const simd = daemon.library.registry.find('simd');
  return {
    version: PROTOCOL_VERSION,
    operations: [...operations.keys()],
    laneAlgorithms: simd?.health.state === 'ready' ? [...(simd.engine.digests ?? [])] : [],
    limits: account.credit,
  };
}

/** One client's socket: the handshake, the frames, and the watch on a client that stalls. */
export class Connection {
  readonly client: Client;
  readonly #operations: Operations;
  readonly #socket: UnixSocket;
  readonly #decoder: FrameDecoder;
  readonly #inbox: DescriptorInbox;
  readonly #requests: Requests;
  readonly #onClose: () => void;
  #state: 'greeting' | 'open' | 'closed' = 'greeting';
  #isLeaving = false;
  #isBackedUp = false;
  #isClosingDescriptors = false;
  /** Made once for all the pings of one read. */
  #pong: object | undefined;
  #stallTimer: NodeJS.Timeout | undefined;

  constructor(fd: number, client: Client, operations: Operations, onClose: () => void) {
    this.#operations = operations;
    this.client = client;
    this.#onClose = onClose;
    this.#decoder = new FrameDecoder(client.account.credit.frameBytes);
    this.#inbox = new DescriptorInbox(client.account, (isClosing) => {
      this.#isClosingDescriptors = isClosing;
      this.#updatePause();
    });
    this.#requests = new Requests(client, operations, this.#inbox, (frame) => this.#answer(frame));
    this.#socket = new UnixSocket(fd, {
      onDescriptors: (descriptors) => this.#guarded(() => this.#inbox.add(descriptors)),
      onBytes: (bytes) => this.#guarded(() => this.#read(bytes)),
      onDrain: () => this.#setBackedUp(false),
      onEnd: () => this.close(),
    });
    this.#watchForStall();
  }

  /** Asks the client to finish what it has under way, and go. */
  sayGoodbye(): void {
    this.#isLeaving = true;
    if (this.#state === 'open') this.#send({ type: FrameType.goodbye });
  }

  /** Cancels the client's work. With an error, first tells the client why. */
  close(error?: unknown): void {
    if (this.#state === 'closed') return;
    if (error !== undefined) {
      const { daemon, peer } = this.client;
      daemon.log.warn({ clientPid: peer.pid, reason: messageOf(error) }, 'dropped a client');
      this.#socket.write(encodeFrame(errorFrame(0, error)));
    }
    this.#state = 'closed';
    clearTimeout(this.#stallTimer);
    this.#socket.close();
    this.#inbox.discard();
    this.#requests.cancelAll();
    if (this.#requests.count === 0) this.client.release();
    this.#onClose();
  }

  #guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.close(error);
    }
  }

  #read(bytes: Buffer): void {
    this.#pong = undefined;
    for (const frame of this.#decoder.push(bytes)) {
      this.#stopStallTimer();
      if (this.#state === 'greeting') this.#greet(frame);
      else if (frame.type === FrameType.request) this.#requests.start(frame);
      else this.#onNotice(frame);
    }
    this.#watchForStall();
  }

  #greet(frame: Frame): void {
    const hello = frame.type === FrameType.hello ? readHello(frame.fields) : undefined;
    if (hello?.protocol !== PROTOCOL_NAME) throw new ProtocolError('The first frame must be hello');
    if (!hello.versions.includes(PROTOCOL_VERSION)) {
      const message = `This daemon speaks version ${PROTOCOL_VERSION} of the protocol only`;
      throw new DigestdError('ERR_DIGESTD_PROTOCOL_VERSION', message);
    }
    this.#inbox.discard(this.#inbox.claim(frame.descriptors));
    this.#state = 'open';
    this.#send({ type: FrameType.welcome, fields: welcome(this.client, this.#operations) });
    if (this.#isLeaving) this.sayGoodbye();
  }

  #onNotice({ type, id, descriptors }: Frame): void {
    this.#inbox.discard(this.#inbox.claim(descriptors));
    if (type === FrameType.cancel) this.#requests.cancel(id);
    // A flood of pings must not make a flood of long answers.
    if (type === FrameType.ping && !this.#isBackedUp) {
      this.#pong ??= { progress: this.#requests.progress() };
      this.#send({ type: FrameType.pong, id, fields: this.#pong });
    }
  }

  #answer(frame: OutgoingFrame): void {
    if (this.#state !== 'closed') this.#send(frame);
    else if (this.#requests.count === 0) this.client.release();
  }

  #send(frame: OutgoingFrame): void {
    this.#socket.write(encodeFrame(frame));
    if (this.#socket.unsentBytes > MAX_UNSENT_BYTES) this.#setBackedUp(true);
  }

  #setBackedUp(isBackedUp: boolean): void {
    if (isBackedUp === this.#isBackedUp) return;
    this.#isBackedUp = isBackedUp;
    this.#updatePause();
    this.#watchForStall();
  }

  #updatePause(): void {
    this.#socket.setPaused(this.#isBackedUp || this.#isClosingDescriptors);
  }

  #stopStallTimer(): void {
    clearTimeout(this.#stallTimer);
    this.#stallTimer = undefined;
  }

  // An idle client costs nothing and may stay. One that holds memory or descriptors may not.
  #watchForStall(): void {
    const isHolding = this.#decoder.isInsideFrame || !this.#inbox.isEmpty || this.#isBackedUp;
    if (this.#state === 'closed' || (this.#state === 'open' && !isHolding)) {
      this.#stopStallTimer();
      return;
    }
    const { stallMs } = this.client.daemon.limits;
    this.#stallTimer ??= setTimeout(() => {
      const expired = this.#stallTimer;
      // The pause may have been the daemon's own, so the socket is polled once more first.
      setImmediate(() => {
        if (this.#stallTimer !== expired) return;
        this.close(new DigestdError('ERR_DIGESTD_LIMIT', `The client stalled for ${stallMs} ms`));
      });
    }, stallMs);
  }
}
