import { join } from 'node:path';
import type { Addon } from './addon-types.js';
import { messageOf } from './errors.js';

type Loaded =
  { functions: Addon; problem?: undefined } | { functions?: undefined; problem: string };

let loaded: Loaded | undefined;

function load(): Loaded {
  if (process.env.DIGESTD_ADDON === 'off') return { problem: 'DIGESTD_ADDON is off' };
  try {
    // Inside someone's bundle this names no file, or `import.meta` is empty: both end below.
    const file = join(
      import.meta.dirname,
      `../native/digestd-${process.platform}-${process.arch}.node`,
    );
    const module = { exports: {} as Addon };
    process.dlopen(module, file);
    return { functions: module.exports };
  } catch (error) {
    return { problem: `the native addon did not load (${messageOf(error)})` };
  }
}

/** The C addon, if it loads. */
export function loadAddon(): Addon | undefined {
  loaded ??= load();
  return loaded.functions;
}

export function whyNoAddon(): string | undefined {
  loaded ??= load();
  return loaded.problem;
}
