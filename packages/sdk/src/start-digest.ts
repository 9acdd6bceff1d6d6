import {
  type AsyncDigest,
  type AsyncDigests,
  createOrResume,
  type DigestMethod,
  type DigestState,
  type EngineDigest,
  lacks,
} from '#engines';
import {
  checkStillWhole,
  MAX_INLINE_BYTES,
  mustLeave,
  type OffloadOptions,
  offloadMode,
  reportRoute,
  type StartOptions,
} from '#sdk/core';
import { type Awaitable, hasCode, lazy } from '#system';

const loadRelay = lazy('#sdk/relay', () => import('#sdk/relay'));

/** Starts on this thread at no cost, and loads the other routes only for input that needs them. */
export class GrowingDigests implements AsyncDigests {
  readonly #methods: readonly DigestMethod[];
  readonly #options: StartOptions;
  /** A gap is a digest that must start elsewhere, from `#states` if there are any. */
  readonly #here: (EngineDigest | undefined)[];
  readonly #states: readonly DigestState[] | undefined;
  #isHere: boolean;
  #moved: AsyncDigests | undefined;
  #bytesHere = 0;
  #isDisposed = false;

  constructor(
    methods: readonly DigestMethod[],
    options: StartOptions,
    states?: readonly DigestState[],
    here = startHere(methods, options, states),
  ) {
    this.#methods = methods;
    this.#options = options;
    this.#here = here;
    this.#states = states;
    this.#isHere = !here.includes(undefined);
  }

  /** The first engine's own digest, if the work stays on this thread for good. */
  get engineDigest(): EngineDigest | undefined {
    return this.#methods[0]!.recipe ? undefined : this.#here[0];
  }

  /** What has taken the work over, once it has left this thread. */
  get moved(): AsyncDigests | undefined {
    return this.#moved;
  }

  update(data: Uint8Array): Promise<void> | undefined {
    const { length } = data;
    const updated = this.#update(data);
    return updated ? updated.finally(() => checkStillWhole(data.length, length)) : undefined;
  }

  #update(data: Uint8Array): Promise<void> | void {
    if (this.#moved) return this.#moved.update(data);
    this.#bytesHere += data.length;
    if (this.#isHere && this.#bytesHere <= MAX_INLINE_BYTES) return this.#updateHere(data);
    return this.#move().then(
      (moved) => moved.update(data),
      (error: unknown) => {
        // With no descriptor free to load the other routes, this one still serves.
        if (!this.#isHere || !hasCode(error, 'ERR_DIGESTD_IO')) throw error;
        this.#updateHere(data);
      },
    );
  }

  #updateHere(data: Uint8Array): void {
    for (const digest of this.#here) digest!.update(data);
    reportRoute('here', this.#methods, data.length);
  }

  async final(outputBytes?: number): Promise<Uint8Array[]> {
    return this.finalSoonest(outputBytes);
  }

  /** With no promise if the work is still on this thread, since those cost more than a short digest. */
  finalSoonest(outputBytes?: number): Awaitable<Uint8Array[]> {
    if (this.#isHere) return this.#here.map((digest) => digest!.final(outputBytes));
    return this.#move().then((moved) => moved.final(outputBytes));
  }

  async copy(): Promise<GrowingDigests> {
    if (this.#isHere) {
      this.#require('copy', 'be copied');
      const twins = this.#here.map((digest) => digest!.copy!());
      return new GrowingDigests(this.#methods, this.#options, undefined, twins);
    }
    const twin = new GrowingDigests(this.#methods, this.#options, undefined, [undefined]);
    twin.#moved = await (await this.#move()).copy();
    return twin;
  }

  async exportState(): Promise<DigestState[]> {
    if (!this.#isHere) return (await this.#move()).exportState!();
    this.#require('exportState', 'export its state');
    return this.#here.map((digest) => digest!.exportState!());
  }

  dispose(): void {
    this.#isDisposed = true;
    if (this.#moved) this.#moved.dispose();
    else for (const digest of this.#here) digest?.dispose?.();
  }

  #require(call: keyof EngineDigest, ability: string): void {
    const unable = this.#methods.find((_, index) => !this.#here[index]![call]);
    if (unable) throw lacks(unable, ability);
  }

  async #move(): Promise<AsyncDigests> {
    if (this.#moved) return this.#moved;
    const { carryOn } = await loadRelay();
    const starts = this.#methods.map((method, index) => ({
      method,
      here: this.#here[index],
      state: this.#states?.[index],
    }));
    this.#moved = await carryOn(starts, this.#options);
    this.#isHere = false;
    if (this.#isDisposed) this.#moved.dispose();
    return this.#moved;
  }
}

function startHere(
  methods: readonly DigestMethod[],
  options: StartOptions,
  states: readonly DigestState[] | undefined,
): (EngineDigest | undefined)[] {
  const mode = offloadMode(options);
  return methods.map((method, index) => {
    const state = states?.[index];
    if (!mustLeave([method], mode)) return createOrResume(method, state, options.exportable);
    // A damaged state is refused now, and not at some later call.
    if (state && !method.device) createOrResume(method, state).dispose?.();
    return undefined;
  });
}

function firstOf(digests: AsyncDigests): AsyncDigest {
  return {
    update: (data) => digests.update(data),
    final: async (outputBytes) => (await digests.final(outputBytes))[0]!,
    copy: async () => firstOf(await digests.copy()),
    dispose: () => digests.dispose(),
  };
}

export function startDigest(method: DigestMethod, options: StartOptions): AsyncDigest {
  return firstOf(new GrowingDigests([method], options));
}

/** The digests of bytes in memory, by whichever route suits their size. */
export function digestBytes(
  methods: readonly DigestMethod[],
  data: Uint8Array,
  options: OffloadOptions,
): Uint8Array[] | Promise<Uint8Array[]> {
  if (
    data.length > MAX_INLINE_BYTES ||
    mustLeave(methods, offloadMode(options)) ||
    methods.length > 1
  ) {
    return digestAll(methods, options, (digests) => digests.update(data));
  }
  reportRoute('here', methods, data.length);
  return [methods[0]!.once(data)];
}

export async function digestAll(
  methods: readonly DigestMethod[],
  options: OffloadOptions,
  feed: (digests: GrowingDigests) => Promise<void> | undefined,
): Promise<Uint8Array[]> {
  const digests = new GrowingDigests(methods, options);
  try {
    await feed(digests);
    return await digests.final();
  } finally {
    digests.dispose();
  }
}
