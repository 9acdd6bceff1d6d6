import { closeSync, readFileSync, readSync } from 'node:fs';
import { type EngineDigest, findAlgorithm } from '#engines';
import { type Addon, describeErrno } from '#system';
import { failed, unavailable } from '../errors.js';
import type { DeviceSettings } from '../settings.js';
import { type Driver, FAST_SLICE_BYTES, requireAddon } from './driver.js';

interface KernelDigest {
  readonly algorithm: string;
  readonly driver: string;
  readonly digestBytes: number;
}

/** Each open digest takes a descriptor, of the 1024 that a process often has. */
const SLOTS = 512;

/** The digests in the text of /proc/crypto that the table knows, the kernel's favourites first. */
export function parseProcCrypto(text: string): KernelDigest[] {
  return text
    .split('\n\n')
    .map((entry) => new Map([...entry.matchAll(/^(\w+) *: (.*)$/gm)].map((m) => [m[1], m[2]!])))
    .filter(
      (entry) => /^[as]hash$/.test(entry.get('type') ?? '') && entry.get('internal') !== 'yes',
    )
    .sort((a, b) => Number(b.get('priority')) - Number(a.get('priority')))
    .flatMap((entry) => {
      const spec = findAlgorithm(entry.get('name') ?? '');
      const driver = entry.get('driver');
      // The kernel's CRCs have another seed and byte order than those of checksum tools.
      if (!spec || !driver || spec.checksum) return [];
      if (spec.digestBytes !== Number(entry.get('digestsize'))) return [];
      return [{ algorithm: spec.name, driver, digestBytes: spec.digestBytes }];
    });
}

/** 0, or why the kernel will not run this driver. Asking loads the driver's module. */
function tryDriver(calls: Addon, driver: string): number {
  const fd = calls.afalgOpen(driver);
  if (fd >= 0) closeSync(fd);
  return Math.min(fd, 0);
}

function chooseDrivers({ options }: DeviceSettings): KernelDigest[] {
  if (process.platform !== 'linux') throw unavailable('only Linux has AF_ALG');
  const calls = requireAddon();
  const [code, reason] = describeErrno(tryDriver(calls, 'sha1'));
  if (['EAFNOSUPPORT', 'EPERM', 'EACCES'].includes(code)) {
    throw unavailable(
      `the kernel does not offer AF_ALG (${reason}). Load the module algif_hash, and check crypto.af_alg_restrict and a service's RestrictAddressFamilies`,
    );
  }
  const named = options.kernel_drivers?.split(/[\s,]+/).filter(Boolean);
  for (const driver of named ?? []) tryDriver(calls, driver);
  const listed = parseProcCrypto(readFileSync('/proc/crypto', 'latin1')).filter(
    ({ driver }) => (named?.includes(driver) ?? true) && tryDriver(calls, driver) === 0,
  );
  const missing = named?.filter((name) => !listed.some(({ driver }) => driver === name)) ?? [];
  if (missing.length > 0 || listed.length === 0) {
    throw unavailable(
      `the kernel offers no digest driver ${missing.join(', ') || 'to this user'}. Load the driver's module, and check /proc/crypto and crypto.af_alg_restrict`,
    );
  }
  return listed.filter((one) => listed.find((first) => first.algorithm === one.algorithm) === one);
}

function check(result: number): number {
  if (result < 0) throw failed(`AF_ALG says: ${describeErrno(result)[1]}`);
  return result;
}

function kernelDigest(calls: Addon, fd: number, digestBytes: number): EngineDigest {
  let isOpen = true;
  const dispose = () => {
    if (isOpen) closeSync(fd);
    isOpen = false;
  };
  return {
    update(data) {
      for (let sent = 0; sent < data.length; ) {
        sent += check(calls.afalgSend(fd, data.subarray(sent)));
      }
    },
    final() {
      const digest = Buffer.alloc(digestBytes);
      const count = readSync(fd, digest);
      dispose();
      if (count !== digestBytes) throw failed(`AF_ALG gave a digest of ${count} bytes`);
      return digest;
    },
    copy: () => kernelDigest(calls, check(calls.afalgCopy(fd)), digestBytes),
    dispose,
  };
}

export const afalgDriver: Driver = {
  find(settings) {
    const name = chooseDrivers(settings)
      .map(({ driver }) => driver)
      .join(' ');
    return [{ address: name, name, bus: 'AF_ALG', attributes: {} }];
  },

  open(settings, { name }) {
    const calls = requireAddon();
    const drivers = new Map(chooseDrivers(settings).map((entry) => [entry.algorithm, entry]));
    return {
      id: settings.id,
      description: name,
      traits: { slots: SLOTS, sliceBytes: FAST_SLICE_BYTES, canCopy: true },
      digests: [...drivers.keys()],
      createDigest(algorithm) {
        const { driver, digestBytes } = drivers.get(algorithm)!;
        return kernelDigest(calls, check(calls.afalgOpen(driver)), digestBytes);
      },
    };
  },
};
