import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { type Config, type ConfigEntry, configError } from '#engines';
import {
  type DevicePool,
  loadPooledKey,
  matchEngines,
  type PooledKey,
  parseKeyName,
} from '#engines/devices';
import { DigestdError, messageOf } from '#system';

export interface KeyGrant {
  /** It may hold a PIN: never log it. */
  readonly uri: string;
  readonly engine: string | undefined;
  readonly uids: ReadonlySet<number>;
  /** Its users may agree on secrets with it, and not only sign. */
  readonly mayDerive: boolean;
}

const KEY_SETTINGS = ['uri', 'engine', 'users', 'derive'];

/** `id` knows the users of a directory service too, where /etc/passwd does not. */
async function uidOf(user: string, entry: ConfigEntry): Promise<number> {
  if (/^\d+$/.test(user)) return Number(user);
  try {
    return Number.parseInt((await promisify(execFile)('id', ['-u', '--', user])).stdout, 10);
  } catch {
    throw configError(entry, `there is no user ${JSON.stringify(user)}`);
  }
}

function checkUri(uri: ConfigEntry, engine: string | undefined, pools: readonly DevicePool[]) {
  try {
    const { scheme, query } = parseKeyName(uri.value);
    if (query['module-path']) throw new Error("name the module in the engine's module_path");
    if (!matchEngines(pools, { engine }).some(({ settings }) => settings.driver === scheme)) {
      throw new Error(`the key needs an engine with the driver ${scheme}`);
    }
  } catch (error) {
    throw configError(uri, messageOf(error));
  }
}

/** The section `[daemon_keys]` gives each key's name and its own section. */
export async function readKeyGrants(
  config: Config | undefined,
  pools: readonly DevicePool[],
): Promise<Map<string, KeyGrant>> {
  const grants = new Map<string, KeyGrant>();
  for (const listed of config?.section('daemon_keys') ?? []) {
    const entries = config!.section(listed.value);
    const stray = entries.find(({ name }) => !KEY_SETTINGS.includes(name));
    if (stray) throw configError(stray, `a key takes only ${KEY_SETTINGS.join(', ')}`);
    const [uri, engine, users, derive] = KEY_SETTINGS.map((it) =>
      entries.findLast((e) => e.name === it),
    );
    if (!uri || !users) throw configError(listed, 'a key names a section with its uri and users');
    if (derive && derive.value !== 'yes' && derive.value !== 'no') {
      throw configError(derive, 'derive must be yes or no');
    }
    checkUri(uri, engine?.value, pools);
    const names = users.value.split(/[\s,]+/).filter(Boolean);
    const uids = new Set(await Promise.all(names.map((user) => uidOf(user, users))));
    grants.set(listed.name, {
      uri: uri.value,
      engine: engine?.value,
      uids,
      mayDerive: derive?.value === 'yes',
    });
  }
  return grants;
}

/** The keys that the configuration names. Each is loaded, and its PIN read, at its first use. */
export class KeyRing {
  readonly #grants: ReadonlyMap<string, KeyGrant>;
  readonly #pools: readonly DevicePool[];
  readonly #loaded = new Map<string, Promise<PooledKey>>();

  constructor(grants: ReadonlyMap<string, KeyGrant>, pools: readonly DevicePool[]) {
    this.#grants = grants;
    this.#pools = pools;
  }

  /** Not even root gets a key that does not name it, and nobody learns which keys exist. */
  async keyFor(name: string, uid: number, { derives = false } = {}): Promise<PooledKey> {
    const grant = this.#grants.get(name);
    if (!grant?.uids.has(uid)) {
      const message = `The daemon's configuration gives the user ${uid} no key of this name`;
      throw new DigestdError('ERR_DIGESTD_DENIED', message);
    }
    if (derives && !grant.mayDerive) {
      const message = 'This key only signs. For key agreement, its section needs derive = yes';
      throw new DigestdError('ERR_DIGESTD_DENIED', message);
    }
    if (!this.#loaded.has(name)) {
      const loading = loadPooledKey(matchEngines(this.#pools, grant), grant.uri);
      loading.catch(() => this.#loaded.delete(name));
      this.#loaded.set(name, loading);
    }
    return this.#loaded.get(name)!;
  }
}
