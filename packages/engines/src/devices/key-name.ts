import { basename } from 'node:path';
import { invalidArgument } from '#system';

/** A `pkcs11:` URI (RFC 7512), or a `cryptoauth:` name in the same syntax. */
export interface KeyName {
  readonly scheme: 'pkcs11' | 'cryptoauth';
  /** What a device must have to hold the key. */
  readonly device: Readonly<Record<string, string>>;
  /** What picks the key on it. */
  readonly key: Readonly<Record<string, Buffer>>;
  readonly query: Readonly<Record<string, string>>;
}

const ATTRIBUTES = {
  pkcs11: {
    device: [
      ...['token', 'manufacturer', 'model', 'serial'],
      ...['slot-id', 'slot-description', 'slot-manufacturer'],
      ...['library-description', 'library-manufacturer', 'library-version', 'module-name'],
    ],
    key: ['object', 'id', 'type'],
    query: ['module-path', 'pin-source', 'pin-value'],
  },
  cryptoauth: { device: ['serial', 'path'], key: ['slot'], query: [] as string[] },
};

const MAX_NAME_CHARS = 4096;

function decode(name: string, text: string): Buffer {
  if (/%(?![0-9a-f]{2})/i.test(text)) {
    throw invalidArgument(`In the key's ${name}, % must come before two hex digits`);
  }
  const parts = text.split(/%([0-9a-f]{2})/i);
  return Buffer.concat(parts.map((part, at) => Buffer.from(part, at % 2 ? 'hex' : 'utf8')));
}

/** `softhsm2` for `/usr/lib/softhsm/libsofthsm2.so`: the name has no case, and no system's affixes. */
export function moduleName(path: string): string {
  return basename(path)
    .toLowerCase()
    .replace(/^(lib)+|\.(so(\.\d+)*|dylib|dll)$/g, '');
}

/** Errors quote nothing of `text`, which may hold a PIN. */
export function parseKeyName(text: string): KeyName {
  const parts =
    text.length > MAX_NAME_CHARS ? null : /^(pkcs11|cryptoauth):([^?]*)\??(.*)$/is.exec(text);
  if (!parts) {
    throw invalidArgument(
      `A device key is named like pkcs11:token=T;object=K or cryptoauth:slot=0, in at most ${MAX_NAME_CHARS} characters`,
    );
  }
  const scheme = parts[1]!.toLowerCase() as KeyName['scheme'];
  const known = ATTRIBUTES[scheme];
  const device: Record<string, string> = {};
  const key: Record<string, Buffer> = {};
  const query: Record<string, string> = {};
  // Older tools put pin-value in the path, so an attribute may stand on either side of the "?".
  for (const attribute of [...parts[2]!.split(';'), ...parts[3]!.split('&')].filter(Boolean)) {
    const [, name = '', encoded = ''] = /^([^=]*)=(.*)$/s.exec(attribute) ?? [];
    const names = Object.values(known).flat();
    if (!names.includes(name)) {
      throw invalidArgument(`A ${scheme} key's name takes only NAME=VALUE for ${names.join(', ')}`);
    }
    if (name in device || name in key || name in query) {
      throw invalidArgument(`The key's name gives ${name} twice`);
    }
    const value = decode(name, encoded);
    if (known.key.includes(name)) key[name] = value;
    else if (name === 'module-name') device[name] = moduleName(value.toString());
    else (known.device.includes(name) ? device : query)[name] = value.toString();
  }
  return { scheme, device, key, query };
}
