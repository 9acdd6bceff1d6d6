import { defaultLibrary } from '#sdk';
import { hasCode, messageOf } from '#system';
import type { Flags, OptionSpecs } from '../command.js';
import { warn } from '../terminal/streams.js';

export const LIBRARY_OPTIONS = {
  engine: { value: 'ID', help: 'Use this engine, or the one in this module' },
  provider: { value: 'NAME', repeatable: true, help: 'Load this provider' },
  propquery: { value: 'QUERY', help: 'Fetch algorithms with these properties' },
} as const satisfies OptionSpecs;

export type LibraryFlags = Flags<typeof LIBRARY_OPTIONS>;

/** As in OpenSSL, naming providers leaves `legacy` out, and naming `fips` leaves `default` out. */
export function applyLibraryFlags({ provider: named, propquery }: LibraryFlags): void {
  const library = defaultLibrary();
  if (named) {
    for (const name of named) library.loadProvider(name);
    const implicit = named.includes('fips') ? ['default', 'legacy'] : ['legacy'];
    for (const name of implicit) {
      if (!named.includes(name) && library.providers.includes(name)) library.unloadProvider(name);
    }
  }
  if (propquery !== undefined) library.defaultProperties = propquery;
}

/** OpenSSL leaves to software what `-engine` lacks. So do we, but never silently. */
export async function onEngineIfAble<Result>(
  engine: string | undefined,
  start: (choice: { engine?: string }) => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await start({ engine });
  } catch (error) {
    if (engine === undefined || !hasCode(error, 'ERR_DIGESTD_UNSUPPORTED')) throw error;
    const result = await start({});
    warn(`${messageOf(error)}; using software`);
    return result;
  }
}
