import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { LibraryContext } from 'digestd';
import { connectedDaemon } from '#sdk';
import { connectToDaemon, fetchStatus } from '#sdk/client';
import { emulatorEnv } from '#tools/kit-emulator';
import { needsPrograms, run, startDaemon, tempFolder, waitFor } from './index.js';

export const PIN = 'pin-8416';
export const SOFTHSM = '/usr/lib/softhsm/libsofthsm2.so';

/** A file of a Debian package, under the folder of this machine's architecture. */
export function systemLibrary(name) {
  const folders = existsSync('/usr/lib') ? readdirSync('/usr/lib') : [];
  return folders.map((folder) => join('/usr/lib', folder, name)).find(existsSync);
}

export function needsSoftHsm() {
  if (!existsSync(SOFTHSM)) return 'needs SoftHSM2';
  return needsPrograms('softhsm2-util', 'pkcs11-tool', 'openssl');
}

export function mustRun(command, args, options) {
  const result = run(command, args, options);
  if (result.status !== 0) throw new Error(`${command} failed: ${result.stderr}`);
  return result.stdout;
}

/** `engines` has the settings of each by its id. `more` is further text. */
export function writeEngineConfig(folder, engines, more = '') {
  const sections = Object.entries(engines).map(([id, settings]) => [
    `[${id}_section]`,
    ...Object.entries(settings).map(([name, value]) => `${name} = ${value}`),
  ]);
  const list = Object.keys(engines).map((id) => `${id} = ${id}_section`);
  const head = ['openssl_conf = init', '[init]', 'engines = engines', '[engines]', ...list];
  const path = join(folder, 'digestd.cnf');
  writeFileSync(path, [...head, ...sections.flat(), more].join('\n'));
  return path;
}

/** Its devices are closed when the test ends. */
export function libraryWith(t, engines) {
  const library = new LibraryContext();
  library.loadConfig(writeEngineConfig(tempFolder(t), engines));
  t.teardown(() => library.dispose());
  return library;
}

/** Sets variables for this process and its children, so the test must be serial. */
export function setEnv(t, env) {
  for (const [name, value] of Object.entries(env)) {
    const before = process.env[name];
    process.env[name] = value;
    t.teardown(() => {
      if (before === undefined) delete process.env[name];
      else process.env[name] = before;
    });
  }
}

/** An empty USB bus, for `plugKit`. */
export function emulatedBus(t) {
  const folder = tempFolder(t);
  setEnv(t, emulatorEnv(folder));
  return folder;
}

/** The DER of each curve's OID. */
const CURVES = {
  'P-256': '06082a8648ce3d030107',
  'P-384': '06052b81040022',
  'P-521': '06052b81040023',
  X25519: '06032b656e',
  X448: '06032b656f',
  Ed25519: '06032b6570',
  Ed448: '06032b6571',
};

/** Puts a key on a curve into the first token. pkcs11-tool cannot do that for most curves. */
function importKey(label, privateKey, { curveName } = {}) {
  const ck = createRequire(import.meta.url)('pkcs11js');
  const { crv, ...numbers } = privateKey.export({ format: 'jwk' });
  const [d, x, y] = ['d', 'x', 'y'].map((name) => Buffer.from(numbers[name] ?? '', 'base64url'));
  const der = (tag, bytes) =>
    Buffer.from([tag, ...(bytes.length > 127 ? [0x81] : []), bytes.length, ...bytes]);
  const api = new ck.PKCS11();
  api.load(SOFTHSM);
  api.C_Initialize();
  const session = api.C_OpenSession(
    api.C_GetSlotList(true)[0],
    ck.CKF_SERIAL_SESSION | ck.CKF_RW_SESSION,
  );
  api.C_Login(session, ck.CKU_USER, PIN);
  const create = (own) => {
    const attributes = Object.entries({
      TOKEN: true,
      LABEL: label,
      KEY_TYPE: numbers.y ? ck.CKK_EC : 0x40,
      EC_PARAMS: curveName ? der(0x13, Buffer.from(curveName)) : Buffer.from(CURVES[crv], 'hex'),
      ...own,
    });
    api.C_CreateObject(
      session,
      attributes.map(([name, value]) => ({ type: ck[`CKA_${name}`], value })),
    );
  };
  create({ CLASS: ck.CKO_PUBLIC_KEY, EC_POINT: der(4, numbers.y ? [4, ...x, ...y] : x) });
  create({ CLASS: ck.CKO_PRIVATE_KEY, VALUE: d, SIGN: true, DERIVE: true, SENSITIVE: true });
  api.C_Finalize();
}

/** An empty SoftHSM2 store. */
export function softHsm(t) {
  const folder = tempFolder(t);
  mkdirSync(join(folder, 'tokens'));
  writeFileSync(join(folder, 'softhsm2.conf'), `directories.tokendir = ${folder}/tokens\n`);
  writeFileSync(join(folder, 'pin'), `${PIN}\n`);
  setEnv(t, { SOFTHSM2_CONF: join(folder, 'softhsm2.conf') });
  let keyCount = 0;
  return {
    folder,
    pinFile: join(folder, 'pin'),
    addToken(label) {
      const pins = ['--pin', PIN, '--so-pin', '5678'];
      mustRun('softhsm2-util', ['--init-token', '--free', '--label', label, ...pins]);
    },
    /** `type` is as for pkcs11-tool, such as `EC:prime256v1`. */
    addKey(token, label, type, ...flags) {
      const login = ['--module', SOFTHSM, '--token-label', token, '--login', '--pin', PIN];
      const key = ['--key-type', type, '--label', label, '--id', `0${++keyCount}`];
      mustRun('pkcs11-tool', [...login, '--keypairgen', ...key, ...flags]);
    },
    importKey,
  };
}

/** A daemon with these engines, which this process and its children then find. */
export async function startDaemonWith(t, engines, more) {
  const folder = tempFolder(t);
  const args = ['--config', writeEngineConfig(folder, engines, more)];
  const daemon = await startDaemon(t, { args });
  setEnv(t, daemon.env);
  const connection = await connectToDaemon(daemon.socket);
  t.teardown(async () => {
    connection.close();
    daemon.child.kill('SIGKILL');
    await waitFor('the SDK to let go of the daemon', async () => {
      // An idle connection keeps no process alive, and finds out that it is closed only when used.
      await connectedDaemon()
        ?.call({ op: 'status' })
        .catch(() => {});
      return !connectedDaemon();
    });
  });
  const devices = async () => (await fetchStatus(connection)).devices;
  const waitForDevices = (condition) =>
    waitFor('the devices', async () => {
      const all = await devices();
      return condition(all) && all;
    });
  return { ...daemon, folder, devices, waitForDevices };
}

/** An orphan that has ended may stay a zombie, where a container has nobody to collect it. */
export function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}
