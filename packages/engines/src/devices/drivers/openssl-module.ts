import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { type EngineDigest, findAlgorithm, type OwnAlgorithm } from '#engines';
import { type Addon, type ModuleHandle, messageOf } from '#system';
import { unavailable } from '../errors.js';
import type { DeviceSettings } from '../settings.js';
import { type Driver, FAST_SLICE_BYTES, requireAddon } from './driver.js';

function moduleDigest(calls: Addon, context: ModuleHandle): EngineDigest {
  return {
    update: (data) => calls.moduleDigestUpdate(context, data),
    final() {
      const digest = calls.moduleDigestFinal(context);
      calls.moduleDigestReset(context);
      return digest;
    },
    copy: () => moduleDigest(calls, calls.moduleDigestCopy(context)),
    dispose: () => calls.moduleDigestReset(context),
  };
}

function load(calls: Addon, path: string, commands: DeviceSettings['moduleCommands']) {
  try {
    const kind = calls.moduleLoad(path);
    for (const [name, value] of commands) {
      if (kind === 'provider') throw new Error(`a provider takes no setting such as ${name}`);
      // As in openssl.cnf, EMPTY stands for no value.
      calls.moduleControl(name, value === 'EMPTY' ? undefined : value);
    }
    return { kind, digests: calls.moduleStart() };
  } catch (error) {
    throw unavailable(
      `${path} did not load: ${messageOf(error)}. Check its settings, and that it was built for OpenSSL ${process.versions.openssl}`,
    );
  }
}

/** An ENGINE lists its MACs among its digests. Without a key, they do not run. */
function runsWithoutKey(calls: Addon, handle: ModuleHandle): boolean {
  try {
    const digest = moduleDigest(calls, calls.moduleDigestInit(handle));
    digest.update(Uint8Array.of(0));
    digest.final();
    return true;
  } catch {
    return false;
  }
}

export const opensslModuleDriver: Driver = {
  find({ options }) {
    if (!options.dynamic_path) {
      throw unavailable("it has no module. Set dynamic_path to the vendor's .so file");
    }
    const path = resolve(options.dynamic_path);
    if (!existsSync(path)) throw unavailable(`${path} does not exist. Check dynamic_path`);
    return [{ address: path, name: basename(path), bus: `module ${path}`, attributes: {} }];
  },

  open(settings, { address, name }) {
    if (process.platform === 'win32') throw unavailable("OpenSSL's modules do not run on Windows");
    const calls = requireAddon();
    const { kind, digests } = load(calls, address, settings.moduleCommands);
    const handles = new Map<string, ModuleHandle>();
    const algorithms: OwnAlgorithm[] = [];
    for (const { handle, names, ...sizes } of digests) {
      const known = names.map((name) => findAlgorithm(name)).find(Boolean);
      if (!known && !runsWithoutKey(calls, handle)) continue;
      // A provider's first name is often that of an OID. People use the shortest.
      const aliases = [...new Set(names)].sort((a, b) => a.length - b.length);
      const ownName = aliases.find((alias) => !/^[\d.]+$/.test(alias)) ?? aliases[0]!;
      const name = known?.name ?? ownName.toLowerCase();
      handles.set(name, handle);
      if (!known) algorithms.push({ name, aliases, ...sizes });
    }
    if (handles.size === 0) {
      throw unavailable(`${address} offers no digest. Check that its card and driver are present`);
    }
    return {
      id: settings.id,
      description: `OpenSSL ${kind} ${name}`,
      traits: { slots: Number.POSITIVE_INFINITY, sliceBytes: FAST_SLICE_BYTES, canCopy: true },
      digests: [...handles.keys()],
      algorithms,
      createDigest: (algorithm) =>
        moduleDigest(calls, calls.moduleDigestInit(handles.get(algorithm)!)),
    };
  },
};
