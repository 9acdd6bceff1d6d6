import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { digestd, needsLinux, needsPrograms, startDaemon, tempFolder } from '#testing';
import { mustRun, SOFTHSM, softHsm, writeEngineConfig } from '../../../tools/testing/devices.js';

export const MiB = 1024 * 1024;
/** The start of a stream, which never goes to the daemon. */
export const HEAD = MiB / 4;

const found = digestd(['openssl-config', '--path']);
export const MODULE = found.stdout.trim();

export const WITH_ENGINE = ['-engine', MODULE, '-keyform', 'engine'];

export function needsModule(...programs) {
  const lacksModule = found.status === 0 ? undefined : "needs OpenSSL's headers";
  return needsLinux() ?? lacksModule ?? needsPrograms('openssl', ...programs);
}

/** The environment of a program that has the provider, built as `module`, and finds `socket`. */
export function providerEnv(t, socket, module = MODULE) {
  const path = join(tempFolder(t), 'openssl.cnf');
  writeFileSync(path, digestd(['openssl-config']).stdout.replace(/(?<=^module = ).*/m, module));
  return { OPENSSL_CONF: path, DIGESTD_SOCKET: socket };
}

/** Gives a function that tells how many bytes the daemon has hashed since it was last asked. */
export function meter(daemon) {
  let before = 0;
  return () => {
    const bytes = daemon.status().bytesHashed - before;
    before += bytes;
    return bytes;
  };
}

/** A daemon with keys in SoftHSM. The ENGINE has made a certificate for `rsa` and for `ec`. */
export async function startKeyDaemon(t) {
  const hsm = softHsm(t);
  hsm.addToken('test');
  const types = { rsa: 'rsa:2048', ec: 'EC:prime256v1', ed: 'EC:edwards25519' };
  for (const [name, type] of Object.entries(types)) hsm.addKey('test', name, type);
  const names = [...Object.keys(types), 'missing', 'theirs'];
  const keys = [
    '[daemon_keys]',
    ...names.map((name) => `${name} = ${name}`),
    ...names.map(
      (name) =>
        `[${name}]\nuri = pkcs11:object=${name}\nusers = ${process.getuid() + (name === 'theirs')}`,
    ),
  ];
  const pkcs11 = { module_path: SOFTHSM, pin_source: `file:${hsm.pinFile}` };
  const args = ['--config', writeEngineConfig(hsm.folder, { pkcs11 }, keys.join('\n'))];
  const daemon = await startDaemon(t, { args });
  const certificates = {};
  for (const name of ['rsa', 'ec']) {
    certificates[name] = join(hsm.folder, `${name}.pem`);
    const request = [
      'req',
      '-x509',
      '-new',
      '-subj',
      '/CN=server.test',
      '-out',
      certificates[name],
    ];
    mustRun('openssl', [...request, ...WITH_ENGINE, '-key', `digestd:${name}`], {
      env: daemon.env,
    });
  }
  return { ...daemon, args, folder: hsm.folder, certificates };
}
