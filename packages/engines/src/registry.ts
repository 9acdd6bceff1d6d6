import { DigestdError, lazy, suggest } from '#system';
import type { Engine } from './engine.js';
import { EngineHandle, type EngineSlot } from './engine-handle.js';
import { opensslEngine } from './openssl.js';
import { mergeQueries, parseQuery, type Query, scoreMatch } from './properties.js';
import {
  type EngineChoice,
  implementationsOf,
  isFit,
  type Need,
  noMatch,
  type Selected,
  select,
  tellsEnginesApart,
} from './selection.js';
import { simdEngine } from './simd/engine.js';

const noble = lazy<{ nobleEngine: Engine }>('#engines/noble', () =>
  require('#engines/noble' as string),
);
const legacy = lazy<{ legacyEngine: Engine }>('#engines/legacy', () =>
  require('#engines/legacy' as string),
);

// For these, the addon runs one stream as fast as OpenSSL does, costs less for each call, and saves
// loading node:crypto. Compare with `digestd speed -engine simd` and `-engine openssl`.
const SIMD_FIRST = /^(md5|sha1|sha\d{3}(-\d+)?)$/;

/** In the order of preference: the first that has an algorithm is its fastest for one stream. */
const BUILT_IN_ENGINES: readonly EngineSlot[] = [
  { id: 'openssl', origin: 'software', load: () => opensslEngine },
  { id: 'simd', origin: 'software', load: () => simdEngine, comesFirstFor: SIMD_FIRST },
  { id: 'noble', origin: 'software', load: () => noble().nobleEngine },
  { id: 'legacy', origin: 'software', load: () => legacy().legacyEngine },
];

export const BUILT_IN_PROVIDERS: readonly string[] = ['default', 'legacy', 'fips'];

/** The engines and providers of one library, and the rules that pick among them. */
export class Registry {
  readonly providers = new Set<string>();
  defaultQuery: Query = [];
  onTakenOut = (id: string, reason: string): void => {
    const code = 'DIGESTD_ENGINE_TAKEN_OUT';
    process.emitWarning(`The ${id} engine was taken out: ${reason}`, { code });
  };
  readonly #handles = new Map<string, EngineHandle>();
  /** Each holds kinds of work and names of algorithms. The latest comes first. */
  #defaults: { handle: EngineHandle; subjects: ReadonlySet<string> }[] = [];
  readonly #onChange: () => void;

  constructor(onChange: () => void) {
    this.#onChange = onChange;
    for (const slot of BUILT_IN_ENGINES) this.add(slot);
  }

  /** Becomes `other` as it is now, less its devices. The two share their engines. */
  copySoftwareOf(other: Registry): void {
    this.#handles.clear();
    this.providers.clear();
    for (const handle of other.handles) {
      if (handle.origin !== 'device') this.#handles.set(handle.id, handle);
    }
    for (const name of other.providers) this.providers.add(name);
    this.#defaults = other.#defaults.filter(({ handle }) => handle.origin !== 'device');
    this.setDefaultQuery(other.defaultQuery);
  }

  setProvider(name: string, isLoaded: boolean): void {
    if (isLoaded) this.providers.add(name);
    else this.providers.delete(name);
    this.#onChange();
  }

  setDefaultQuery(query: Query): void {
    this.defaultQuery = query;
    this.#onChange();
  }

  get handles(): EngineHandle[] {
    return [...this.#handles.values()];
  }

  find(id: string): EngineHandle | undefined {
    return this.#handles.get(id);
  }

  get(id: string): EngineHandle {
    const handle = this.#handles.get(id);
    if (handle) return handle;
    const ids = [...this.#handles.keys()];
    const hint = suggest(String(id), ids) || ` The engines are ${ids.join(', ')}.`;
    const message = `Unknown engine ${JSON.stringify(id)}.${hint}`;
    throw new DigestdError('ERR_DIGESTD_UNKNOWN_ENGINE', message);
  }

  add(slot: EngineSlot): EngineHandle {
    if (this.#handles.has(slot.id)) {
      throw new DigestdError('ERR_DIGESTD_ENGINE_EXISTS', `There is already an engine ${slot.id}`);
    }
    const handle = new EngineHandle(slot, (takenOutBecause) => {
      this.#onChange();
      if (takenOutBecause !== undefined) this.onTakenOut(slot.id, takenOutBecause);
    });
    this.#handles.set(slot.id, handle);
    this.#onChange();
    return handle;
  }

  remove(handle: EngineHandle): void {
    this.#handles.delete(handle.id);
    if (!BUILT_IN_PROVIDERS.includes(handle.id)) this.providers.delete(handle.id);
    this.setDefault(handle, []);
    handle.release();
  }

  setDefault(handle: EngineHandle, subjects: readonly string[]): void {
    this.#defaults = this.#defaults.filter((entry) => entry.handle !== handle);
    if (subjects.length > 0) this.#defaults.unshift({ handle, subjects: new Set(subjects) });
    this.#onChange();
  }

  defaultsFor({ kind, name }: Pick<Need, 'kind' | 'name'>): EngineHandle[] {
    return this.#defaults
      .filter(({ subjects }) => subjects.has(kind) || subjects.has(name))
      .map(({ handle }) => handle);
  }

  queryFor({ properties }: EngineChoice): Query {
    return mergeQueries(this.defaultQuery, properties === undefined ? [] : parseQuery(properties));
  }

  /** Those that a call may get without asking. A device is one only as a default or a provider. */
  implicitFor(need: Pick<Need, 'kind' | 'name'>): EngineHandle[] {
    const others = this.handles.filter(
      ({ id, origin }) => origin !== 'device' || this.providers.has(id),
    );
    const leaders = others.filter((handle) => handle.comesFirstFor(need.name));
    return [...new Set([...this.defaultsFor(need), ...leaders, ...others])];
  }

  selectImplicit(need: Need, query: Query): Selected | undefined {
    return select(this.implicitFor(need), need, query, this.providers);
  }

  /** Every implementation that meets the default query, of `engine` alone if it is given. */
  selectAll(need: Need, engine?: string): Selected[] {
    const handles = engine === undefined ? this.implicitFor(need) : [this.get(engine)];
    return handles
      .flatMap((handle) => implementationsOf(handle, need, this.providers))
      .filter(({ properties }) => scoreMatch(this.queryFor({}), properties) >= 0)
      .filter(({ handle }) => isFit(handle, need));
  }

  /** The engine for the work, started and tested. Throws why there is none. */
  pick(need: Need, choice: EngineChoice): Selected {
    const query = this.queryFor(choice);
    if (choice.engine !== undefined) {
      const handle = this.get(choice.engine);
      const selected = select([handle], need, query, this.providers);
      if (selected) return selected;
      handle.assertReady();
      throw noMatch(need, query, this.providers, handle.id);
    }
    const selected = this.selectImplicit(need, query) ?? this.#selectDevice(need, query);
    if (!selected) throw noMatch(need, query, this.providers);
    return selected;
  }

  /** Only a query that asks for it gets a device: one may be a million times slower. */
  #selectDevice(need: Need, query: Query): Selected | undefined {
    if (!demandsEngine(query) && need.kind !== 'key') return undefined;
    const devices = this.handles.filter((handle) => handle.origin === 'device');
    return select(devices, need, query, this.providers);
  }
}

/** True if the query insists on something that our software may lack, such as `hardware=yes`. */
export function demandsEngine(query: Query): boolean {
  return tellsEnginesApart(query.filter((clause) => !clause.optional));
}
