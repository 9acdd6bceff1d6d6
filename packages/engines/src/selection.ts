import { DigestdError } from '#system';
import type { Engine } from './engine.js';
import type { EngineHandle } from './engine-handle.js';
import { formatQuery, type Properties, type Query, scoreMatch } from './properties.js';

export type WorkKind = 'digest' | 'cipher' | 'random' | 'key' | 'dh' | 'ecdh';

/** Something to compute, and how to tell an engine that can. */
export interface Need {
  readonly kind: WorkKind;
  /** The algorithm's name in its table. For `random` and `key`, words for an error message. */
  readonly name: string;
  /** The built-in provider that has it. Random bytes and keys have none: `default` and `fips` serve. */
  readonly provider?: string;
  readonly fips?: boolean;
  offers(engine: Engine): boolean;
  /** The known-answer test: it throws for a wrong answer, and runs once for each engine. */
  test?(engine: Engine): void;
}

/** What a caller may say of the engine that it wants. */
export interface EngineChoice {
  /** The id of the engine that must do the work, or the path of its module. */
  readonly engine?: string;
  /** A property query, such as `provider=default,?hardware=yes`. */
  readonly properties?: string;
}

export interface Selected {
  readonly handle: EngineHandle;
  readonly properties: Properties;
}

const PROVIDER_PROPERTIES = ['provider', 'default', 'legacy', 'fips'];

/** False if the query is about providers alone, so that our software engines all match or none. */
export function tellsEnginesApart(query: Query): boolean {
  return query.some((clause) => !PROVIDER_PROPERTIES.includes(clause.name));
}

/** The built-in providers that have the algorithm, loaded or not. */
function providersOf({ provider, fips }: Need): string[] {
  if (provider === undefined) return ['default', 'fips'];
  return fips ? [provider, 'fips'] : [provider];
}

/** An engine is an implementation in each loaded provider of the algorithm, or in its own. */
export function implementationsOf(
  handle: EngineHandle,
  need: Need,
  loaded: ReadonlySet<string>,
): Selected[] {
  const own = { ...handle.engine.digestProperties?.[need.name], ...handle.properties };
  const isBuiltIn = !own.provider || PROVIDER_PROPERTIES.includes(own.provider);
  if (!isBuiltIn || (need.kind === 'digest' && !need.provider))
    return [{ handle, properties: own }];
  return providersOf(need)
    .filter((provider) => loaded.has(provider))
    .map((provider) => ({ handle, properties: { ...own, provider, [provider]: 'yes' } }));
}

export function isFit(handle: EngineHandle, need: Need): boolean {
  if (!handle.start() || !need.offers(handle.engine)) return false;
  return !need.test || handle.passes(need.name, need.test);
}

/**
 * The working engine that meets most of the query, and of those the first. It loads no more
 * engines than it must, and starts only those that match.
 */
export function select(
  handles: readonly EngineHandle[],
  need: Need,
  query: Query,
  loadedProviders: ReadonlySet<string>,
): Selected | undefined {
  const runnersUp: { selected: Selected; score: number }[] = [];
  for (const handle of handles) {
    for (const selected of implementationsOf(handle, need, loadedProviders)) {
      const score = scoreMatch(query, selected.properties);
      if (score === query.length && isFit(handle, need)) return selected;
      if (score >= 0 && score < query.length) runnersUp.push({ selected, score });
    }
  }
  runnersUp.sort((a, b) => b.score - a.score);
  return runnersUp.find(({ selected }) => isFit(selected.handle, need))?.selected;
}

export function lacksProvider(need: Need, loaded: ReadonlySet<string>): boolean {
  return need.provider !== undefined && !providersOf(need).some((name) => loaded.has(name));
}

export function noMatch(need: Need, query: Query, loaded: ReadonlySet<string>, engine?: string) {
  if (lacksProvider(need, loaded)) {
    const message = `${need.name} is in the ${need.provider} provider, which is not loaded`;
    return new DigestdError('ERR_DIGESTD_UNSUPPORTED', message);
  }
  const subject = engine ? `The ${engine} engine does not offer` : 'No working engine offers';
  const terms = query.length > 0 ? ` with the properties ${formatQuery(query)}` : '';
  const wantsFips = /\b(fips=yes|provider=fips)/.test(terms) && !loaded.has('fips');
  const remedy = wantsFips ? '. The fips provider is not loaded' : '';
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', `${subject} ${need.name}${terms}${remedy}`);
}
