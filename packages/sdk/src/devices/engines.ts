import type { DeviceSetup, Engine, LibraryContext } from '#engines';
import { type DeviceChoice, matchEngines, parseSettings } from '#engines/devices';

export function deviceEnginesOf(library: LibraryContext): Engine[] {
  return library.engines.filter(({ origin }) => origin === 'device').map(({ engine }) => engine);
}

/** The setups of those of `engines` that the caller asks for. */
export function chooseSetups(
  engines: readonly Engine[],
  choice: DeviceChoice,
  algorithm?: string,
): DeviceSetup[] {
  const parsed = engines.map(({ device }) => ({
    setup: device!,
    settings: parseSettings(device!),
  }));
  return matchEngines(parsed, choice, algorithm).map(({ setup }) => setup);
}
