// The daemon's side of sd_notify(3), sd_watchdog_enabled(3) and sd_listen_fds(3).
import { DigestdError, ioError, loadAddon } from '#system';

const FIRST_PASSED_FD = 3;

/** Reads a variable that is meant for this process alone, and hides it from our children. */
function takeVariable(name: string): string | undefined {
  const value = process.env[name];
  delete process.env[name];
  return value;
}

export interface PassedSocket {
  readonly fd: number;
  readonly path: string;
}

/** The listening socket that the service manager opened for us, if it did. */
export function takePassedSocket(): PassedSocket | undefined {
  const [pid, count] = ['LISTEN_PID', 'LISTEN_FDS', 'LISTEN_FDNAMES'].map(takeVariable);
  const addon = loadAddon();
  if (!addon || Number(pid) !== process.pid || !Number(count)) return undefined;
  const address = Number(count) === 1 ? addon.listenerAddress(FIRST_PASSED_FD) : undefined;
  // An abstract address has no file mode, so anyone could connect to it.
  if (address?.length) return { fd: FIRST_PASSED_FD, path: address.toString() };
  throw new DigestdError(
    'ERR_DIGESTD_ACTIVATION',
    'The service manager must pass one listening Unix socket. ' +
      'Give the socket unit one ListenStream= with a path, and no Accept=yes.',
  );
}

/** Tells the service manager our state. Without one, it does nothing. */
export class Notifier {
  readonly #address = takeVariable('NOTIFY_SOCKET');
  readonly #onFailure: (error: Error) => void;

  constructor(onFailure: (error: Error) => void) {
    this.#onFailure = onFailure;
  }

  ready(): void {
    this.#send('READY=1');
  }

  reloading(): void {
    this.#send(`RELOADING=1\nMONOTONIC_USEC=${process.hrtime.bigint() / 1000n}`);
  }

  stopping(): void {
    this.#send('STOPPING=1');
  }

  /** From the event loop, so that a daemon that can no longer answer clients is restarted. */
  feedWatchdog(): void {
    const [usec, pid = process.pid] = ['WATCHDOG_USEC', 'WATCHDOG_PID'].map(takeVariable);
    const timeoutMs = Number(usec) / 1000;
    if (!(timeoutMs > 0) || Number(pid) !== process.pid) return;
    setInterval(() => this.#send('WATCHDOG=1'), Math.min(timeoutMs / 3, 2 ** 31 - 1)).unref();
  }

  #send(message: string): void {
    if (!this.#address) return;
    const address = Buffer.from(this.#address.replace(/^@/, '\0'));
    const sent = loadAddon()?.sendDatagram(address, Buffer.from(message)) ?? 0;
    if (sent < 0) this.#onFailure(ioError(`Cannot notify ${this.#address}`, sent));
  }
}
