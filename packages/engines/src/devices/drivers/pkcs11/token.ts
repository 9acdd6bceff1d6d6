import type * as Cryptoki from 'pkcs11js';
import { DigestdError, messageOf } from '#system';
import { busy, failed, refused } from '../../errors.js';
import { requireAddon, requireOptional } from '../driver.js';

export type Handle = Cryptoki.Handle;

let cryptoki: typeof Cryptoki | undefined;

/** The binding, with the constants of PKCS#11. */
export function ck(): typeof Cryptoki {
  cryptoki ??= requireOptional<typeof Cryptoki>('pkcs11js');
  return cryptoki;
}

/** The binding takes only Buffers, and passes one with no memory behind it as a null pointer. */
export function asBuffer(bytes: Uint8Array): Buffer {
  if (bytes.length === 0) return Buffer.alloc(1).subarray(0, 0);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Whether a call of the binding threw one of these, such as `CKR_PIN_LOCKED`. */
export function isReturnValue(error: unknown, names: RegExp): boolean {
  return names.test(messageOf(error));
}

/** A token that logs us out by itself is opened afresh, like one that was pulled. */
const LOST =
  /^CKR_(DEVICE_(ERROR|REMOVED)|TOKEN_NOT_|SESSION_(CLOSED|HANDLE)|SLOT_ID|CRYPTOKI_|USER_NOT_)/;

/** The size of a CK_ULONG. */
export const ULONG_BYTES = process.platform !== 'win32' && /64|s390x/.test(process.arch) ? 8 : 4;

/** A token in its slot, with one session for the operations that end within a call. */
export class Token {
  readonly api: Cryptoki.PKCS11;
  readonly slot: Handle;
  readonly session: Handle;
  readonly #label: string;
  /** Kept for the keys that want it again for each signature. Empty after a login on the pad. */
  #pin: string | undefined;

  constructor(api: Cryptoki.PKCS11, slot: Handle, label: string) {
    this.api = api;
    this.slot = slot;
    this.#label = label;
    this.session = this.run(() => this.openSession());
  }

  openSession(): Handle {
    return this.api.C_OpenSession(this.slot, ck().CKF_SERIAL_SESSION);
  }

  closeSession(session: Handle): void {
    try {
      this.api.C_CloseSession(session);
    } catch {
      // The token has gone, and its sessions with it.
    }
  }

  hasFlag(flag: number): boolean {
    return (this.api.C_GetTokenInfo(this.slot).flags & flag) !== 0;
  }

  /** Runs calls of the binding, and gives their failures our codes. */
  run<Result>(work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      if (isReturnValue(error, /^CKR_USER_NOT_LOGGED_IN/)) this.requireLogin();
      throw this.#translate(error);
    }
  }

  requireLogin(): void {
    if (this.#pin !== undefined) return;
    if (!this.hasFlag(ck().CKF_PROTECTED_AUTHENTICATION_PATH)) throw this.#pinRequired();
    // The user types on the token's own pad. The pool asks for that with an empty PIN.
    throw new DigestdError('ERR_DIGESTD_PIN_PAD', `The token ${this.#label} has a PIN pad`);
  }

  logIn(pin: string, isTyped: boolean): void {
    if (this.#pin !== undefined) {
      if (pin !== this.#pin) throw this.#wrongPin();
      return;
    }
    this.run(() => {
      if (!isTyped && this.hasFlag(ck().CKF_USER_PIN_FINAL_TRY)) {
        throw new DigestdError(
          'ERR_DIGESTD_PIN_LOCKED',
          `One more wrong PIN locks the token ${this.#label}, so no stored PIN is tried. Type it once on a terminal`,
        );
      }
      try {
        this.#sendPin(ck().CKU_USER, pin);
      } catch (error) {
        if (!isReturnValue(error, /^CKR_USER_ALREADY_LOGGED_IN/)) throw error;
      }
    });
    this.#pin = pin;
  }

  /** For a key with CKA_ALWAYS_AUTHENTICATE, between `C_SignInit` and `C_Sign`. */
  confirmPin(): void {
    const pin = this.#pin ?? '';
    // If the token refuses it, it has been changed and must not be tried again.
    this.#pin = undefined;
    this.#sendPin(ck().CKU_CONTEXT_SPECIFIC, pin);
    this.#pin = pin;
  }

  /** To a token, an empty PIN is a wrong one. Only a null pointer means its pad. */
  #sendPin(userType: number, pin: string): void {
    if (pin) {
      this.api.C_Login(this.session, userType, pin);
      return;
    }
    const result = requireAddon().logInOnPinPad(this.api.libPath, this.session, userType);
    if (result === 0) return;
    const known = Object.entries(ck()).find(([name, it]) => /^CKR_/.test(name) && it === result);
    throw new Error(known?.[0] ?? `0x${result.toString(16)}`);
  }

  #pinRequired(): DigestdError {
    return new DigestdError(
      'ERR_DIGESTD_PIN_REQUIRED',
      `The token ${this.#label} needs a PIN. Give pin-source in the key's URI, or pin_source in the engine's section`,
    );
  }

  #wrongPin(): DigestdError {
    const message = `The PIN for the token ${this.#label} is wrong`;
    return new DigestdError('ERR_DIGESTD_PIN_INCORRECT', message);
  }

  #translate(error: unknown): unknown {
    if (error instanceof DigestdError) return error;
    const says = `the token ${this.#label} says ${messageOf(error)}`;
    if (isReturnValue(error, /^CKR_PIN_(INCORRECT|INVALID|LEN_RANGE)/)) return this.#wrongPin();
    if (isReturnValue(error, /^CKR_PIN_(LOCKED|EXPIRED)/)) {
      const message = `The PIN must be reset by the security officer: ${says}`;
      return new DigestdError('ERR_DIGESTD_PIN_LOCKED', message);
    }
    if (isReturnValue(error, /^CKR_SESSION_COUNT/)) return busy(`${says}. Lower the setting slots`);
    if (isReturnValue(error, LOST)) return failed(says);
    return refused(`The operation failed: ${says}`);
  }
}
