// TLS with a key that stays in the daemon's device. Node loads our OpenSSL module as an ENGINE.
import type { SecureContextOptions } from 'node:tls';
import {
  DigestdError,
  type ErrorCode,
  hasCode,
  invalidArgument,
  messageOf,
  nodeTls,
  opensslModulePath,
} from '#system';

/** For `https.createServer`, `tls.createServer` and `tls.connect`, in place of `key`. */
export interface TlsKeyOptions {
  readonly privateKeyEngine: string;
  readonly privateKeyIdentifier: string;
}

const ENGINE_ID = 'digestd';
const DAEMON_KEY = /^digestd:/;
const OTHER_DEVICE_KEY = /^(pkcs11|cryptoauth):/i;

/** By the first words of the module's own texts, in its keys.c. */
const FAULTS: readonly (readonly [string, ErrorCode])[] = [
  ['bad key name', 'ERR_DIGESTD_INVALID_ARGUMENT'],
  ['no daemon', 'ERR_DIGESTD_NO_DAEMON'],
  ['no such key', 'ERR_DIGESTD_DENIED'],
  ['bad key type', 'ERR_DIGESTD_BAD_KEY'],
  ['the daemon could not', 'ERR_DIGESTD_DEVICE_UNAVAILABLE'],
];

let hasLoadedEngine = false;

function explain(key: string, cause: unknown): DigestdError {
  const { reason = messageOf(cause) } = cause as { reason?: string };
  const code = FAULTS.find(([start]) => reason.startsWith(start))?.[1];
  if (code) return new DigestdError(code, `Cannot load ${key}: ${reason}`, { cause });
  return withoutEngines(reason, cause);
}

function withoutEngines(reason: string, cause?: unknown): DigestdError {
  const message = `This runtime cannot load an OpenSSL ENGINE (${reason}). Use a build of Node that can, or end TLS in a proxy that loads the module`;
  return new DigestdError('ERR_DIGESTD_UNSUPPORTED', message, { cause });
}

function optionsFor(key: string): TlsKeyOptions {
  if (typeof key !== 'string' || !DAEMON_KEY.test(key)) {
    // A URI may hold a PIN, so it is not quoted.
    throw invalidArgument(
      "TLS takes a device's key through the daemon. Name it in [daemon_keys], and give digestd:NAME",
    );
  }
  const options = { privateKeyEngine: ENGINE_ID, privateKeyIdentifier: key };
  const path = opensslModulePath();
  // These take the options, and ignore them.
  if (process.versions.bun ?? process.versions.deno) throw withoutEngines('it has no OpenSSL');
  if (!hasLoadedEngine) {
    // OpenSSL loads an ENGINE by its path once in a process, and then knows it by its id. Another
    // thread may have been first, so only the id tells whether this worked.
    try {
      nodeTls().createSecureContext({ privateKeyEngine: path, privateKeyIdentifier: '' });
    } catch (error) {
      hasLoadedEngine = !hasCode(error, 'ERR_CRYPTO_ENGINE_UNKNOWN');
    }
  }
  return options;
}

/**
 * The options for `key`, a `digestd:NAME`. Throws unless the daemon gives this user that key. Each
 * handshake then blocks the event loop while the device signs.
 */
export function tlsKeyOptions(key: string): TlsKeyOptions {
  const options = optionsFor(key);
  try {
    nodeTls().createSecureContext(options);
  } catch (error) {
    throw explain(key, error);
  }
  return options;
}

/** The same options, but with those of `tlsKeyOptions` for a `key` that names one in a device. */
export function withDaemonKey<Options extends SecureContextOptions>(options: Options): Options {
  const { key } = options;
  if (typeof key !== 'string' || !(DAEMON_KEY.test(key) || OTHER_DEVICE_KEY.test(key))) {
    return options;
  }
  return { ...options, key: undefined, ...tlsKeyOptions(key) };
}
