import { hasCode, messageOf } from '#system';
import type { FoundDevice } from '../drivers/driver.js';
import { isFailure } from '../errors.js';
import type { DeviceInfo } from '../remote/host.js';
import { HostProcess } from '../remote/host-process.js';
import { ROOT } from '../remote/objects.js';
import type { DeviceSettings } from '../settings.js';
import { Connection } from './connection.js';

export interface PooledDevice {
  readonly found: FoundDevice;
  /** While it is in use. */
  connection?: Connection;
  /** While it is not: `failed` if it went wrong, `unavailable` if it could not be opened. */
  problem?: { readonly state: 'failed' | 'unavailable'; readonly reason: string };
  recentFailures: number;
  retryAtMs: number;
}

const MAX_RETRY_MS = 300_000;
/** Loading a vendor's module takes longer than the calls that a short `timeout` is meant for. */
const LEAST_OPEN_TIMEOUT_MS = 10_000;
/** With no device in use, a caller waits for a new look after this long, whatever the setting. */
const EMPTY_SCAN_INTERVAL_MS = 1000;

/**
 * The devices of one engine, each in a child process. It looks for changes only when it is asked
 * for something, so an idle pool costs no time.
 */
export class DevicePool {
  readonly settings: DeviceSettings;
  /** Called when a device comes into use, or goes out of it. */
  onChange: (device: PooledDevice) => void = () => {};
  readonly #devices = new Map<string, PooledDevice>();
  readonly #hosts = new Set<HostProcess>();
  #whyNoDevices = 'it has not looked for devices yet';
  #scan: Promise<void> | undefined;
  #scannedAtMs = Number.NEGATIVE_INFINITY;
  #isClosed = false;

  constructor(settings: DeviceSettings) {
    this.settings = settings;
  }

  get devices(): PooledDevice[] {
    return [...this.#devices.values()];
  }

  get connections(): Connection[] {
    return this.devices.flatMap(({ connection }) => connection ?? []);
  }

  /** For when there is no connection: the reasons, with their remedies. */
  get whyUnavailable(): string {
    const reasons = this.devices.map(({ found, problem }) => `${found.name}: ${problem?.reason}`);
    return reasons.join('; ') || this.#whyNoDevices;
  }

  /** Looks for devices, unless it did so a moment ago. A look starts a process. Never rejects. */
  async refresh({ isNeeded = true } = {}): Promise<void> {
    const { probeIntervalMs } = this.settings;
    const isUrgent = isNeeded && this.connections.length === 0;
    const limitMs = isUrgent ? EMPTY_SCAN_INTERVAL_MS : Number.POSITIVE_INFINITY;
    const isFresh = performance.now() - this.#scannedAtMs < Math.min(probeIntervalMs, limitMs);
    if (this.#isClosed || (isFresh && !this.#scan)) return;
    this.#scan ??= this.#findAndOpen().finally(() => {
      this.#scannedAtMs = performance.now();
      this.#scan = undefined;
    });
    await this.#scan;
  }

  /** Resolves after the first look. The later ones go on in the background. */
  async started(): Promise<void> {
    const refreshed = this.refresh();
    if (this.#scannedAtMs === Number.NEGATIVE_INFINITY) await refreshed;
  }

  close(): void {
    this.#isClosed = true;
    this.onChange = () => {};
    for (const connection of this.connections) connection.takeOut('the engine was closed');
    for (const host of this.#hosts) host.end('the engine was closed');
  }

  #startHost(): HostProcess {
    if (this.#isClosed) throw new Error('the engine was closed');
    for (const host of this.#hosts) if (!host.isAlive) this.#hosts.delete(host);
    const host = new HostProcess();
    this.#hosts.add(host);
    return host;
  }

  #ask<Result>(host: HostProcess, method: string, ...args: unknown[]): Promise<Result> {
    const { settings } = this;
    const timeoutMs = Math.max(settings.timeoutMs, LEAST_OPEN_TIMEOUT_MS);
    return host.call({ target: ROOT, method, args: [settings, ...args] }, timeoutMs);
  }

  /** A new process looks, because a vendor's module lists only what it saw at its start. */
  async #findAndOpen(): Promise<void> {
    let finder: HostProcess | undefined;
    let found: FoundDevice[] = [];
    try {
      finder = this.#startHost();
      found = await this.#ask(finder, 'find');
    } catch (error) {
      this.#whyNoDevices = messageOf(error);
    }
    const missing = this.devices.filter(
      (device) => !found.some(({ address }) => address === device.found.address),
    );
    for (const one of found) {
      if (this.#devices.has(one.address)) continue;
      this.#devices.set(one.address, { found: one, recentFailures: 0, retryAtMs: 0 });
    }
    const due = this.devices.filter(
      (device) =>
        !device.connection && !missing.includes(device) && performance.now() >= device.retryAtMs,
    );
    if (due.length === 0) finder?.end('it has done its work');
    await Promise.all([
      ...due.map((device, index) => this.#open(device, index === 0 ? finder : undefined)),
      ...missing.map((device) => this.#forgetIfGone(device)),
    ]);
  }

  /** Some modules hide a token from others while one process has it open. */
  async #forgetIfGone(device: PooledDevice): Promise<void> {
    await device.connection?.call(ROOT, 'ping', [], { pin: null }).catch(() => {});
    if (!device.connection) this.#devices.delete(device.found.address);
  }

  async #open(device: PooledDevice, host: HostProcess | undefined): Promise<void> {
    const { settings } = this;
    const { found } = device;
    try {
      host ??= this.#startHost();
      const info = await this.#ask<DeviceInfo>(host, 'open', found);
      const onFailure = (reason: string) => this.#setAside(device, 'failed', reason);
      device.connection = new Connection({ settings, found, info, host }, onFailure);
      device.problem = undefined;
      this.onChange(device);
    } catch (error) {
      host?.end(messageOf(error));
      const hasFailed = isFailure(error) || hasCode(error, 'ERR_DIGESTD_DEVICE_REFUSED');
      this.#setAside(device, hasFailed ? 'failed' : 'unavailable', messageOf(error));
    }
  }

  /** A device that fails again and again rests twice as long each time. */
  #setAside(device: PooledDevice, state: 'failed' | 'unavailable', reason: string): void {
    const isNews = device.problem?.reason !== reason;
    const nowMs = performance.now();
    if (nowMs > device.retryAtMs + MAX_RETRY_MS) device.recentFailures = 0;
    if (state === 'failed') {
      const restMs = this.settings.probeIntervalMs * 2 ** device.recentFailures++;
      device.retryAtMs = nowMs + Math.min(restMs, MAX_RETRY_MS);
    }
    device.connection = undefined;
    device.problem = { state, reason };
    if (isNews) this.onChange(device);
  }
}
