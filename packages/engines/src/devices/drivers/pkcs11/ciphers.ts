import { endianness } from 'node:os';
import type { Mechanism } from 'pkcs11js';
import { type CipherParams, type EngineCipher, GatheredBytes } from '#engines';
import { badTag } from '#engines/ciphers';
import { DigestdError } from '#system';
import { MAX_WHOLE_MESSAGE_BYTES } from '../../settings.js';
import { asBuffer, ck, isReturnValue, type Token, ULONG_BYTES } from './token.js';

const BLOCK_BYTES = 16;
/** SoftHSM has no better word for a bad tag than CKR_GENERAL_ERROR. */
const BAD_TAG = /^CKR_(ENCRYPTED_DATA_INVALID|AEAD_DECRYPT_FAILED|GENERAL_ERROR)/;

/** One whole operation. Between two, the token keeps nothing but the key. */
type Crypt = (mechanism: Mechanism, input: Uint8Array, isEncrypting: boolean) => Buffer;
type Mode = (crypt: Crypt, mechanism: number, params: CipherParams) => EngineCipher;

const noOutput = () => ({ output: Buffer.alloc(0) });

const ecb: Mode = (crypt, mechanism, { direction }) => ({
  update: (data) =>
    data.length > 0 ? crypt({ mechanism }, data, direction === 'encrypt') : Buffer.alloc(0),
  final: noOutput,
});

const cbc: Mode = (crypt, mechanism, { direction, iv }) => {
  let parameter = Buffer.from(iv);
  return {
    update(data) {
      if (data.length === 0) return Buffer.alloc(0);
      const output = crypt({ mechanism, parameter }, data, direction === 'encrypt');
      parameter = Buffer.from((direction === 'encrypt' ? output : data).subarray(-BLOCK_BYTES));
      return output;
    },
    final: noOutput,
  };
};

/** CK_AES_CTR_PARAMS, with all 128 bits counting, as in OpenSSL. */
function counterParameter(counter: bigint): Buffer {
  const counterBits = Buffer.alloc(ULONG_BYTES);
  counterBits[endianness() === 'LE' ? 0 : counterBits.length - 1] = 128;
  return Buffer.concat([counterBits, Buffer.from(counter.toString(16).padStart(32, '0'), 'hex')]);
}

const ctr: Mode = (crypt, mechanism, { iv }) => {
  const firstCounter = BigInt(`0x${asBuffer(iv).toString('hex')}`);
  let position = 0;
  const update = (data: Uint8Array): Uint8Array => {
    if (data.length === 0) return Buffer.alloc(0);
    const counter = BigInt.asUintN(128, firstCounter + BigInt(Math.floor(position / BLOCK_BYTES)));
    const skip = position % BLOCK_BYTES;
    // A token refuses to let its counter wrap within an operation.
    const room = Number((1n << 128n) - counter) * BLOCK_BYTES - skip;
    if (data.length > room) {
      return Buffer.concat([update(data.subarray(0, room)), update(data.subarray(room))]);
    }
    const input = Buffer.concat([Buffer.alloc(skip), data]);
    const output = crypt({ mechanism, parameter: counterParameter(counter) }, input, true);
    position += data.length;
    return output.subarray(skip);
  };
  return { update, final: noOutput };
};

/** Tokens check a tag before they give any output, so the message is held whole. */
const gcm: Mode = (crypt, mechanism, { direction, iv: borrowedIv, tagBytes = 16 }) => {
  const iv = Buffer.from(borrowedIv);
  const [aad, text] = [new GatheredBytes(), new GatheredBytes()];
  const hold = (part: GatheredBytes, data: Uint8Array) => {
    if (aad.length + text.length + data.length > MAX_WHOLE_MESSAGE_BYTES) {
      const message = `A token takes GCM messages of up to ${MAX_WHOLE_MESSAGE_BYTES} bytes`;
      throw new DigestdError('ERR_DIGESTD_TOO_LARGE', message);
    }
    part.append(data);
    return Buffer.alloc(0);
  };
  return {
    addAad: (data) => void hold(aad, data),
    update: (data) => hold(text, data),
    final(tag) {
      const parameter = {
        type: ck().CK_PARAMS_AES_GCM_v240,
        iv,
        ivBits: iv.length * 8,
        aad: asBuffer(aad.bytes),
        tagBits: tagBytes * 8,
      };
      if (direction === 'encrypt') {
        const sealed = crypt({ mechanism, parameter }, text.bytes, true);
        return { output: sealed.subarray(0, -tagBytes), tag: sealed.subarray(-tagBytes) };
      }
      try {
        if (tag?.length === tagBytes) {
          return {
            output: crypt({ mechanism, parameter }, Buffer.concat([text.bytes, tag]), false),
          };
        }
      } catch (error) {
        if (!isReturnValue(error, BAD_TAG)) throw error;
      }
      throw badTag();
    },
  };
};

const MODES: Readonly<Record<string, { mechanism: number; start: Mode }>> = {
  ecb: { mechanism: 0x1081, start: ecb },
  cbc: { mechanism: 0x1082, start: cbc },
  ctr: { mechanism: 0x1086, start: ctr },
  gcm: { mechanism: 0x1087, start: gcm },
};

export function listCiphers(token: Token, mechanisms: ReadonlySet<number>): string[] {
  return Object.entries(MODES).flatMap(([mode, { mechanism }]) => {
    if (!mechanisms.has(mechanism)) return [];
    const { minKeySize, maxKeySize } = token.api.C_GetMechanismInfo(token.slot, mechanism);
    // The standard counts these in bytes, and some tokens in bits.
    const fits = (size: number) => size >= minKeySize && size <= maxKeySize;
    return [128, 192, 256]
      .filter((bits) => fits(bits / 8) || fits(bits))
      .map((bits) => `aes-${bits}-${mode}`);
  });
}

/** The caller's key becomes a session object, which never reaches the token's storage. */
export function createCipher(token: Token, algorithm: string, params: CipherParams): EngineCipher {
  const { api, session } = token;
  const c = ck();
  let key: Buffer | undefined = token.run(() =>
    api.C_CreateObject(session, [
      { type: c.CKA_CLASS, value: c.CKO_SECRET_KEY },
      { type: c.CKA_KEY_TYPE, value: c.CKK_AES },
      { type: c.CKA_TOKEN, value: false },
      { type: c.CKA_PRIVATE, value: false },
      { type: c.CKA_ENCRYPT, value: true },
      { type: c.CKA_DECRYPT, value: true },
      { type: c.CKA_VALUE, value: asBuffer(params.key) },
    ]),
  );
  const crypt: Crypt = (mechanism, input, isEncrypting) => {
    const verb = isEncrypting ? 'Encrypt' : 'Decrypt';
    api[`C_${verb}Init`](session, mechanism, key!);
    return api[`C_${verb}`](session, asBuffer(input), Buffer.alloc(input.length + 2 * BLOCK_BYTES));
  };
  const dispose = () => {
    try {
      if (key) api.C_DestroyObject(session, key);
    } catch {
      // The token has gone, and the key with it.
    }
    key = undefined;
  };
  const { mechanism, start } = MODES[algorithm.slice(-3)]!;
  const cipher = start(crypt, mechanism, params);
  return {
    addAad: cipher.addAad,
    update: (data) => token.run(() => cipher.update(data)),
    final(tag) {
      try {
        return token.run(() => cipher.final(tag));
      } finally {
        dispose();
      }
    },
    dispose,
  };
}
