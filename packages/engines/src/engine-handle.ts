import { DigestdError, hasCode, invalidArgument, messageOf, suggest } from '#system';
import type { Engine } from './engine.js';
import type { Properties } from './properties.js';

/**
 * `software` engines are ours, and stand in for each other. A `module` was loaded by path, a
 * `device` is best reached through the daemon, and an `object` lives on one thread only.
 */
export type EngineOrigin = 'software' | 'module' | 'device' | 'object';

/** A control command, or `init`: what another thread repeats to get the same engine. */
export type SetupStep = 'init' | readonly [command: string, value?: string];

export interface EngineHealth {
  /** `unavailable`: this machine cannot use it. `failed`: it was taken out. */
  readonly state: 'ready' | 'unavailable' | 'failed';
  readonly reason?: string;
}

export interface EngineSlot {
  readonly id: string;
  readonly origin: EngineOrigin;
  /** Called once, when the engine is first needed. */
  load(): Engine;
  /** Of the module or the shared library that it came from. */
  readonly path?: string | undefined;
  /** The algorithms for which it goes ahead of the engines that were added before it. */
  readonly comesFirstFor?: RegExp;
  /** They override the engine's own. */
  readonly properties?: Properties | undefined;
}

/** Libraries may share an engine's object, and one must not stop it under another. */
const handlesInUse = new WeakMap<Engine, number>();

/** An engine in one library, with its life cycle and its health. */
export class EngineHandle {
  readonly id: string;
  /** @internal */
  readonly origin: EngineOrigin;
  /** @internal */
  readonly path: string | undefined;
  readonly #slot: EngineSlot;
  readonly #onChange: (takenOutBecause?: string) => void;
  readonly #steps: SetupStep[] = [];
  /** By test: true if it passed, false if the engine turned out to lack the algorithm. */
  readonly #verdicts = new Map<string, boolean>();
  #engine: Engine | undefined;
  #references = 0;
  #heldByLibrary = false;
  #failure: string | undefined;

  /** @internal */
  constructor(slot: EngineSlot, onChange: (takenOutBecause?: string) => void) {
    this.id = slot.id;
    this.origin = slot.origin;
    this.path = slot.path;
    this.#slot = slot;
    this.#onChange = onChange;
  }

  get engine(): Engine {
    this.#engine ??= this.#slot.load();
    return this.#engine;
  }

  /** What a property query sees. */
  get properties(): Properties {
    return { ...this.engine.properties, ...this.#slot.properties, engine: this.id };
  }

  get health(): EngineHealth {
    if (this.#failure !== undefined) return { state: 'failed', reason: this.#failure };
    const reason = this.engine.whyUnavailable?.();
    return reason ? { state: 'unavailable', reason } : { state: 'ready' };
  }

  /** @internal */
  comesFirstFor(algorithm: string): boolean {
    return this.#slot.comesFirstFor?.test(algorithm) === true;
  }

  /** @internal Unlike `health`, it asks nothing of the engine. */
  get isOut(): boolean {
    return this.#failure !== undefined;
  }

  /** @internal */
  get steps(): readonly SetupStep[] {
    return [...this.#steps];
  }

  /** Sends a control command, and gives the engine's answer. */
  control(command: string, value?: string): unknown {
    const { commands, control } = this.engine;
    if (!control || (commands && !Object.hasOwn(commands, command))) {
      const hint = suggest(command, Object.keys(commands ?? {}));
      const message = `The ${this.id} engine has no command ${JSON.stringify(command)}.${hint}`;
      throw new DigestdError('ERR_DIGESTD_UNKNOWN_COMMAND', message);
    }
    const answer = this.#guard(`refused ${command}`, () => this.engine.control!(command, value));
    if (this.origin === 'module') this.#steps.push([command, value]);
    // A command may change what the engine computes.
    this.#verdicts.clear();
    this.#onChange();
    return answer;
  }

  /** Takes a reference, for `finish` to give back. The first one starts the engine. */
  init(): void {
    if (this.#references === 0) {
      this.assertReady();
      const users = handlesInUse.get(this.engine) ?? 0;
      if (users === 0) this.#guard('did not start', () => this.engine.init?.());
      handlesInUse.set(this.engine, users + 1);
      if (!this.#steps.includes('init')) this.#steps.push('init');
    }
    this.#references++;
  }

  /** The engine stops with its last reference. A library that has used it holds one of its own. */
  finish(): void {
    if (this.#references === Number(this.#heldByLibrary)) {
      throw invalidArgument(`finish() without init() on the ${this.id} engine`);
    }
    if (--this.#references > 0) return;
    const users = handlesInUse.get(this.engine)! - 1;
    handlesInUse.set(this.engine, users);
    if (users === 0) this.#guard('did not stop', () => this.engine.finish?.());
  }

  /** No new work goes to the engine until `restore`. */
  takeOut(reason: string): void {
    if (this.#failure !== undefined) return;
    this.#failure = reason;
    this.#onChange(reason);
  }

  /** Gives an engine that was taken out another try, known-answer tests first. */
  restore(): void {
    this.#failure = undefined;
    this.#verdicts.clear();
    this.#onChange();
  }

  /** @internal */
  assertReady(): void {
    const { state, reason } = this.health;
    if (state === 'ready') return;
    const how = state === 'failed' ? 'was taken out' : 'is not available';
    const message = `The ${this.id} engine ${how}: ${reason}`;
    throw new DigestdError('ERR_DIGESTD_ENGINE_UNAVAILABLE', message);
  }

  /** @internal Starts the engine for the library's own use. */
  startOrThrow(): void {
    if (this.#heldByLibrary) return;
    this.init();
    this.#heldByLibrary = true;
  }

  /** @internal False if the engine cannot be used. One that does not start is taken out. */
  start(): boolean {
    if (this.health.state !== 'ready') return false;
    try {
      this.startOrThrow();
    } catch (error) {
      if (this.origin === 'device') return false;
      this.takeOut(`it did not start (${messageOf((error as Error).cause ?? error)})`);
    }
    return this.#heldByLibrary;
  }

  /** @internal For an engine that leaves its library: gives back the library's reference. */
  release(): void {
    this.#failure = 'it was removed from its library';
    // The asynchronous API starts a device without a reference.
    if (this.origin === 'device' && this.#references === 0) this.#engine?.finish?.();
    if (!this.#heldByLibrary) return;
    this.#heldByLibrary = false;
    this.finish();
  }

  /** @internal Runs a known-answer test once, and takes the engine out if it throws. */
  passes(subject: string, test: (engine: Engine) => void): boolean {
    if (this.#failure !== undefined) return false;
    if (this.origin === 'device') return true;
    if (!this.#verdicts.has(subject)) {
      try {
        test(this.engine);
        this.#verdicts.set(subject, true);
      } catch (error) {
        this.#verdicts.set(subject, false);
        if (hasCode(error, 'ERR_DIGESTD_UNSUPPORTED')) return false;
        this.takeOut(`it failed the known-answer test of ${subject} (${messageOf(error)})`);
      }
    }
    return this.#verdicts.get(subject) === true;
  }

  #guard<Result>(failing: string, call: () => Result): Result {
    try {
      return call();
    } catch (cause) {
      const message = `The ${this.id} engine ${failing}: ${messageOf(cause)}`;
      const code = cause instanceof DigestdError ? cause.code : 'ERR_DIGESTD_ENGINE_FAILED';
      throw new DigestdError(code, message, { cause });
    }
  }
}
