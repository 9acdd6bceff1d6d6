import {
  createOrResume,
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  lacks,
} from '#engines';
import { hasCode } from '#system';
import { checkStillWhole } from '../bytes.js';
import { loadRelay } from '../parts.js';
import { type OffloadOptions, offloadMode } from './options.js';
import { MAX_INLINE_BYTES } from './thresholds.js';

/**
 * A digest that moves between this thread, the lanes and the daemon as its input calls for. Make
 * one call at a time, and none but `dispose` after `final` or a failure.
 */
export interface RunningDigest {
  /** The engine's own digest, if the work stays on this thread for good. */
  readonly engineDigest?: EngineDigest | undefined;
  /** Borrows `data` until the promise settles. Gives no promise if it is done with it already. */
  update(data: Uint8Array): Promise<void> | undefined;
  final(outputBytes?: number): Promise<Uint8Array>;
  copy(): Promise<RunningDigest>;
  exportState(): Promise<DigestState>;
  dispose(): void;
}

export interface StartOptions extends OffloadOptions {
  /** `exportState` may follow, so an engine that can export is worth some speed. */
  readonly exportable?: boolean;
}

/** Keys stay in the process, and so does a user's live engine, whatever `offload` says. */
function mustLeave(method: DigestMethod, options: OffloadOptions): boolean {
  const isForced = offloadMode(options) === 'always' && method.recipe !== undefined;
  return isForced || method.device !== undefined;
}

/** Starts on this thread at no cost, and loads the other ways only for input that needs them. */
class GrowingDigest implements RunningDigest {
  readonly #method: DigestMethod;
  readonly #options: StartOptions;
  /** Absent for a digest that is to start elsewhere, from `#state` if there is one. */
  readonly #here: EngineDigest | undefined;
  readonly #state: DigestState | undefined;
  #moved: RunningDigest | undefined;
  #bytesHere = 0;
  #isDisposed = false;

  constructor(
    method: DigestMethod,
    options: StartOptions,
    here?: EngineDigest,
    state?: DigestState,
  ) {
    this.#method = method;
    this.#options = options;
    this.#here = here;
    this.#state = state;
  }

  get engineDigest(): EngineDigest | undefined {
    return this.#method.recipe ? undefined : this.#here;
  }

  update(data: Uint8Array): Promise<void> | undefined {
    const { length } = data;
    return this.#update(data)?.finally(() => checkStillWhole(data.length, length));
  }

  #update(data: Uint8Array): Promise<void> | undefined {
    if (this.#moved) return this.#moved.update(data);
    this.#bytesHere += data.length;
    if (!this.#here || this.#bytesHere > MAX_INLINE_BYTES) {
      return this.#move().then(
        (moved) => moved.update(data),
        (error: unknown) => {
          // With no descriptor free to load the other ways, this one still serves.
          if (!this.#here || !hasCode(error, 'ERR_DIGESTD_IO')) throw error;
          this.#here.update(data);
        },
      );
    }
    this.#here.update(data);
    return undefined;
  }

  async final(outputBytes?: number): Promise<Uint8Array> {
    if (this.#isHere) return this.#here!.final(outputBytes);
    return (await this.#move()).final(outputBytes);
  }

  async copy(): Promise<RunningDigest> {
    if (!this.#isHere) return (await this.#move()).copy();
    if (!this.#here!.copy) throw lacks(this.#method, 'be copied');
    return new GrowingDigest(this.#method, this.#options, this.#here!.copy());
  }

  async exportState(): Promise<DigestState> {
    if (!this.#isHere) return (await this.#move()).exportState();
    if (!this.#here!.exportState) throw lacks(this.#method, 'export its state');
    return this.#here!.exportState();
  }

  dispose(): void {
    this.#isDisposed = true;
    if (this.#moved) this.#moved.dispose();
    else this.#here?.dispose?.();
  }

  get #isHere(): boolean {
    return this.#here !== undefined && !this.#moved;
  }

  async #move(): Promise<RunningDigest> {
    if (this.#moved) return this.#moved;
    const { carryOn } = await loadRelay();
    this.#moved = await carryOn(this.#method, this.#options, this.#here, this.#state);
    if (this.#isDisposed) this.#moved.dispose();
    return this.#moved;
  }
}

export function startDigest(
  method: DigestMethod,
  options: StartOptions,
  state?: DigestState,
): RunningDigest {
  if (!mustLeave(method, options)) {
    return new GrowingDigest(method, options, createOrResume(method, state, options.exportable));
  }
  // A damaged state is refused now, and not at some later call.
  if (state && !method.device) createOrResume(method, state).dispose?.();
  return new GrowingDigest(method, options, undefined, state);
}

/** The digest of bytes in memory, by whichever way suits their size. */
export async function digestBytes(
  method: DigestMethod,
  data: Uint8Array,
  options: OffloadOptions,
): Promise<Uint8Array> {
  if (data.length <= MAX_INLINE_BYTES && !mustLeave(method, options)) return method.once(data);
  const running = startDigest(method, options);
  try {
    await running.update(data);
    return await running.final();
  } finally {
    running.dispose();
  }
}
