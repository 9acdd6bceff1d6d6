import { ALGORITHMS, type AlgorithmSpec } from './algorithm-table.js';
import { findAlgorithm, namesOf, unknownAlgorithm } from './algorithms.js';
import type { Engine } from './engine.js';
import type { EngineHandle } from './engine-handle.js';
import { DigestdError } from './errors.js';
import type { DigestMethod } from './method.js';
import { isPortable } from './params.js';
import { formatQuery, parseQuery } from './properties.js';
import { BUILT_IN_PROVIDERS, Registry } from './registry.js';
import { bindMethod, deferMethod, type MethodRequest } from './resolver.js';
import type { EngineChoice, Need } from './selection.js';

export interface LibraryOptions {
  /** The built-in providers to start with. The default is `default` and `legacy`. */
  readonly providers?: readonly string[];
}

// Clients of the daemon choose the keys of the cache, so it must not grow without end.
const MAX_CACHED_METHODS = 512;
const NO_REQUEST: MethodRequest = {};

/** A set of providers, engines and default properties, apart from every other. */
export class LibraryContext {
  readonly #methods = new Map<string | number, DigestMethod>();
  readonly #chosenMethods = new Map<string, DigestMethod>();
  /** @internal */
  readonly registry = new Registry(() => this.#forget());
  /** The algorithms that users' providers have brought. */
  readonly #ownAlgorithms: AlgorithmSpec[] = [];

  constructor({ providers = ['default', 'legacy'] }: LibraryOptions = {}) {
    for (const name of providers) this.loadProvider(name);
  }

  get providers(): string[] {
    return [...this.registry.providers];
  }

  loadProvider(name: string): void {
    if (!BUILT_IN_PROVIDERS.includes(name)) {
      throw new DigestdError('ERR_DIGESTD_UNKNOWN_PROVIDER', `Unknown provider "${name}"`);
    }
    this.registry.providers.add(name);
    this.#forget();
  }

  /** The query that every fetch starts from. */
  get defaultProperties(): string {
    return formatQuery(this.registry.defaultQuery);
  }

  set defaultProperties(query: string) {
    this.registry.defaultQuery = parseQuery(query);
    this.#forget();
  }

  get engines(): EngineHandle[] {
    return this.registry.handles;
  }

  getEngine(id: string): EngineHandle {
    return this.registry.get(id);
  }

  /** @internal The engine for a cipher, for random bytes or for a key: started and tested. */
  selectEngine(
    need: Need,
    choice: EngineChoice = NO_REQUEST,
  ): { engine: Engine; provider: string | undefined } {
    const { handle, properties } = this.registry.pick(need, choice);
    return { engine: handle.engine, provider: properties.provider };
  }

  /** @internal A cached look-up. With `defer`, the method may be one that only a daemon can do. */
  resolve(algorithm: string | number, request = NO_REQUEST, defer = false): DigestMethod {
    const { engine, properties, outputBytes } = request;
    if (!isPortable(request)) return this.#make(algorithm, request, false);
    const isPlain = engine === undefined && properties === undefined && outputBytes === undefined;
    const isShared = isPlain && this.registry.defaultQuery.length === 0;
    const cache: Map<unknown, DigestMethod> = isShared ? this.#methods : this.#chosenMethods;
    const key = isShared
      ? algorithm
      : JSON.stringify([algorithm, engine, properties, `${outputBytes}`, defer]);
    let method = cache.get(key);
    if (!method) {
      method = this.#make(algorithm, { engine, properties, outputBytes }, defer);
      if (cache.size >= MAX_CACHED_METHODS) cache.clear();
      cache.set(key, method);
    }
    return method;
  }

  #make(algorithm: string | number, request: MethodRequest, defer: boolean): DigestMethod {
    const spec = this.#getAlgorithm(algorithm);
    const bind = () => this.resolve(algorithm, request);
    const deferred = defer ? deferMethod(this.registry, spec, request, bind) : undefined;
    return deferred ?? bindMethod(this.registry, spec, request);
  }

  #getAlgorithm(name: string | number): AlgorithmSpec {
    const wanted = String(name).toLowerCase();
    const spec =
      findAlgorithm(name) ??
      this.#ownAlgorithms.find((own) => namesOf(own).some((it) => it.toLowerCase() === wanted));
    if (!spec) throw unknownAlgorithm(name, [...ALGORITHMS, ...this.#ownAlgorithms]);
    return spec;
  }

  #forget(): void {
    this.#methods.clear();
    this.#chosenMethods.clear();
  }
}
