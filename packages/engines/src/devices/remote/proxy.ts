import { DeviceThread } from './device-thread.js';
import { type Handed, ROOT } from './objects.js';

/** A message to a thread copies all the memory behind a view, so input goes in copies this long. */
const PIECE_BYTES = 1 << 20;

let thread: DeviceThread | undefined;

/** A context that its owner forgot would keep its slot for good. */
const forgotten = new FinalizationRegistry<() => void>((dispose) => dispose());

/** An object on the device thread. */
export class RemoteObject {
  readonly #thread: DeviceThread;
  readonly #target: number;

  private constructor(owner: DeviceThread, target: number) {
    this.#thread = owner;
    this.#target = target;
  }

  /** The `LocalDevices`. The first call starts the thread. */
  static root(): RemoteObject {
    if (!thread || thread.hasEnded) thread = new DeviceThread();
    return new RemoteObject(thread, ROOT);
  }

  static rootIfStarted(): RemoteObject | undefined {
    return thread && RemoteObject.root();
  }

  /** For what a call of this object has handed over. */
  adopt({ target }: Handed<unknown>): RemoteObject {
    const object = new RemoteObject(this.#thread, target);
    const owner = this.#thread;
    forgotten.register(object, () => owner.tell({ target, method: 'dispose', args: [] }), object);
    return object;
  }

  call<Result>(method: string, ...args: unknown[]): Promise<Result> {
    return this.#thread.call({ target: this.#target, method, args });
  }

  callBlocking<Result>(method: string, ...args: unknown[]): Result {
    return this.#thread.callBlocking({ target: this.#target, method, args });
  }

  dispose(): void {
    if (!forgotten.unregister(this)) return;
    this.#thread.tell({ target: this.#target, method: 'dispose', args: [] });
  }
}

export function* piecesOf(data: Uint8Array): Generator<Uint8Array> {
  for (let start = 0; start < data.length; start += PIECE_BYTES) {
    yield new Uint8Array(data.subarray(start, start + PIECE_BYTES));
  }
}
