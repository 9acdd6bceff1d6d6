import type { PKCS11 } from 'pkcs11js';
import { messageOf } from '#system';
import { failed, unavailable } from '../../errors.js';
import { moduleName } from '../../key-name.js';
import type { DeviceSettings } from '../../settings.js';
import { type Driver, FAST_SLICE_BYTES, type FoundDevice } from '../driver.js';
import { createCipher, listCiphers } from './ciphers.js';
import { createDigest, DIGEST_MECHANISMS, digestOnce } from './digests.js';
import { loadPrivateKey } from './keys.js';
import { ck, type Handle, Token } from './token.js';

/** A module's state belongs to the process, and a process serves one engine. */
let loaded: PKCS11 | undefined;

function loadModule({ options }: DeviceSettings): PKCS11 {
  if (loaded) return loaded;
  const path = options.module_path ?? process.env.PKCS11_MODULE_PATH;
  if (!path) {
    throw unavailable(
      "it has no module. Name the vendor's .so file in module_path, in PKCS11_MODULE_PATH, or as module-path in the key's URI",
    );
  }
  const api = new (ck().PKCS11)();
  try {
    api.load(path);
    api.C_Initialize({ flags: ck().CKF_OS_LOCKING_OK });
  } catch (error) {
    throw unavailable(
      `${path} did not start (${messageOf(error)}). Check the path, and that this user may read the module's own configuration`,
    );
  }
  loaded = api;
  return api;
}

const unpad = (text: string) => text.replace(/[\0 ]+$/, '');

function describeToken(api: PKCS11, slot: Handle): FoundDevice | undefined {
  let token: ReturnType<PKCS11['C_GetTokenInfo']>;
  try {
    token = api.C_GetTokenInfo(slot);
  } catch {
    // A reader with a card that the module does not know.
    return undefined;
  }
  if (!(token.flags & ck().CKF_TOKEN_INITIALIZED)) return undefined;
  const library = api.C_GetInfo();
  const reader = api.C_GetSlotInfo(slot);
  const attributes = {
    token: unpad(token.label),
    manufacturer: unpad(token.manufacturerID),
    model: unpad(token.model),
    serial: unpad(token.serialNumber),
    'slot-id': String(slot.length === 8 ? slot.readBigUInt64LE() : slot.readUInt32LE()),
    'slot-description': unpad(reader.slotDescription),
    'slot-manufacturer': unpad(reader.manufacturerID),
    'library-description': unpad(library.libraryDescription),
    'library-manufacturer': unpad(library.manufacturerID),
    'library-version': `${library.libraryVersion.major}.${library.libraryVersion.minor}`,
    'module-name': moduleName(api.libPath),
  };
  return {
    // Slot numbers may differ from one process to the next.
    address: `${attributes.serial} ${attributes.token}`,
    name: `${attributes.token} (${attributes.model}, serial ${attributes.serial})`,
    bus: `PKCS#11 ${attributes['slot-description']}`,
    attributes,
  };
}

function listTokens(api: PKCS11): { slot: Handle; device: FoundDevice }[] {
  return api.C_GetSlotList(true).flatMap((slot) => {
    const device = describeToken(api, slot);
    return device ? { slot, device } : [];
  });
}

export const pkcs11Driver: Driver = {
  find(settings) {
    const wanted = ['token', 'serial'].filter((name) => name in settings.options);
    const found = listTokens(loadModule(settings))
      .map(({ device }) => device)
      .filter(({ attributes }) =>
        wanted.every((name) => attributes[name] === settings.options[name]),
      );
    if (found.length > 0) return found;
    const which = wanted.length > 0 ? ` that fits the setting ${wanted.join(' and ')}` : '';
    throw unavailable(
      `the module has no initialised token${which}. Plug one in, and check that this user may reach it`,
    );
  },

  open(settings, { address, name, attributes }) {
    const api = loadModule(settings);
    const slot = listTokens(api).find(({ device }) => device.address === address)?.slot;
    if (!slot) throw failed('it was unplugged');
    const token = new Token(api, slot, attributes.token!);
    const mechanisms = new Set(api.C_GetMechanismList(slot));
    // 0 means no limit. One session is the token's own.
    const sessions = api.C_GetTokenInfo(slot).maxSessionCount || Number.POSITIVE_INFINITY;
    return {
      id: settings.id,
      description: name,
      traits: { slots: Math.max(1, sessions - 1), sliceBytes: FAST_SLICE_BYTES, canCopy: false },
      ping: () => void api.C_GetTokenInfo(slot),
      digests: Object.keys(DIGEST_MECHANISMS).filter((algorithm) =>
        mechanisms.has(DIGEST_MECHANISMS[algorithm]!.digest),
      ),
      createDigest: (algorithm) => createDigest(token, algorithm),
      digestOnce: (algorithm, data) => digestOnce(token, algorithm, data),
      ciphers: listCiphers(token, mechanisms),
      createCipher: (algorithm, params) => createCipher(token, algorithm, params),
      ...(token.hasFlag(ck().CKF_RNG) && {
        randomBytes: (length) =>
          token.run(() => api.C_GenerateRandom(token.session, Buffer.alloc(length))),
      }),
      loadPrivateKey: (uri) => loadPrivateKey(token, uri),
      logIn: (pin, isTyped) => token.logIn(pin, isTyped),
    };
  },
};
