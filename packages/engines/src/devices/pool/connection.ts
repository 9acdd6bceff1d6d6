import { createHash } from 'node:crypto';
import { DigestdError, hasCode, messageOf } from '#system';
import type { FoundDevice } from '../drivers/driver.js';
import { failed, isFailure, needsLogin } from '../errors.js';
import type { DeviceInfo } from '../remote/host.js';
import type { HostProcess } from '../remote/host-process.js';
import { ROOT } from '../remote/objects.js';
import type { DeviceSettings } from '../settings.js';
import { type Pin, readPin } from './pin.js';
import { Slots } from './slots.js';

export interface CallOptions {
  /** In place of the engine's `pin_source`. With `null`, the call never logs in. */
  readonly pin?: Pin | null;
  readonly mayWaitForTouch?: boolean;
}

/** Fingerprints of the PINs that tokens refused. They outlast a token's process and its plug. */
const refusedPins = new Set<string>();

/** A device from its opening to its failure. When it comes back, it gets a new connection. */
export class Connection {
  readonly settings: DeviceSettings;
  readonly found: FoundDevice;
  readonly info: DeviceInfo;
  readonly host: HostProcess;
  readonly slots: Slots;
  /** By algorithm, as far as measured. */
  readonly bytesPerSecond = new Map<string, number>();
  readonly #onFailure: (reason: string) => void;
  #hasFailed = false;
  #lastLogin: Promise<unknown> = Promise.resolve();
  #acceptedPin: string | undefined;

  constructor(
    { settings, found, info, host }: Pick<Connection, 'settings' | 'found' | 'info' | 'host'>,
    onFailure: (reason: string) => void,
  ) {
    this.settings = settings;
    this.found = found;
    this.info = info;
    this.host = host;
    this.slots = new Slots(Math.min(settings.slots, info.slots));
    this.#onFailure = onFailure;
    host.onLost = (reason) => this.takeOut(reason);
  }

  /** Gives the error for the callers whose work is lost. */
  takeOut(reason: string): DigestdError {
    if (!this.#hasFailed) {
      this.#hasFailed = true;
      this.host.end(reason);
      this.slots.wakeAll();
      this.#onFailure(reason);
    }
    return failed(`Engine ${this.settings.id} took out ${this.info.name}: ${reason}`);
  }

  /** Calls a method in the device's process, after a login if the token asks for one. */
  async call<Result>(target: number, method: string, args: unknown[], options: CallOptions = {}) {
    const attempt = async () => {
      try {
        return await this.#send<Result>(target, method, args, options.mayWaitForTouch);
      } catch (error) {
        // A key that wants the PIN for each signature has found it changed.
        if (hasCode(error, 'ERR_DIGESTD_PIN_INCORRECT')) refusedPins.add(this.#acceptedPin!);
        throw error;
      }
    };
    try {
      return await attempt();
    } catch (error) {
      if (!needsLogin(error) || options.pin === null) throw error;
      const source = this.settings.options.pin_source;
      const pin = hasCode(error, 'ERR_DIGESTD_PIN_PAD')
        ? { value: '', isTyped: true }
        : (options.pin ?? (source === undefined ? undefined : await readPin(source)));
      if (!pin) throw error;
      await this.logIn(pin);
      return attempt();
    }
  }

  dispose(target: number): void {
    this.#send(target, 'dispose', []).catch(() => {});
  }

  /** One at a time, so that many callers with the same wrong PIN spend one try between them. */
  logIn({ value, isTyped }: Pin): Promise<void> {
    const fingerprint = createHash('sha256')
      .update(`${this.found.address}\0${value}`)
      .digest('hex');
    const login = this.#lastLogin.then(async () => {
      if (refusedPins.has(fingerprint)) {
        const message = `${this.info.name} has refused this PIN, so it is not tried again`;
        throw new DigestdError('ERR_DIGESTD_PIN_INCORRECT', message);
      }
      try {
        await this.#send(ROOT, 'logIn', [value, isTyped], true);
        this.#acceptedPin = fingerprint;
      } catch (error) {
        if (value && hasCode(error, 'ERR_DIGESTD_PIN_INCORRECT')) refusedPins.add(fingerprint);
        throw error;
      }
    });
    this.#lastLogin = login.catch(() => {});
    return login;
  }

  async #send<Result>(target: number, method: string, args: unknown[], isSlow = false) {
    const timeoutMs = isSlow ? this.settings.touchTimeoutMs : this.settings.timeoutMs;
    try {
      return await this.host.call<Result>({ target, method, args }, timeoutMs);
    } catch (error) {
      const isLost = isFailure(error) || hasCode(error, 'ERR_DIGESTD_DEVICE_UNAVAILABLE');
      throw isLost ? this.takeOut(messageOf(error)) : error;
    }
  }
}
