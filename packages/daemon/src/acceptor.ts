import { ioError, type Watch } from '#system';
import { EAGAIN, READABLE, socketAddon } from '#system/socket';
import type { Logger } from './client.js';

const ACCEPTS_PER_TURN = 64;
// Out of descriptors, the socket stays readable, and the loop would spin on it.
const FAILURE_PAUSE_MS = 100;

/** Takes connections from a listening socket, which it owns. */
export class Acceptor {
  readonly #addon = socketAddon();
  readonly #watch: Watch;
  #pause: NodeJS.Timeout | undefined;

  constructor(fd: number, log: Logger, onConnection: (fd: number) => void) {
    const failure = this.#addon.socketListen(fd);
    if (failure < 0) throw ioError(`Cannot listen on descriptor ${fd}`, failure);
    const resume = () => this.#addon.setWatchedEvents(this.#watch, READABLE);
    this.#watch = this.#addon.watchDescriptor(fd, () => {
      for (let left = ACCEPTS_PER_TURN; left > 0; left--) {
        const accepted = this.#addon.socketAccept(fd);
        if (accepted === EAGAIN) return;
        if (accepted < 0) {
          log.warn({}, ioError('Cannot accept a connection', accepted).message);
          this.#addon.setWatchedEvents(this.#watch, 0);
          this.#pause = setTimeout(resume, FAILURE_PAUSE_MS);
          return;
        }
        onConnection(accepted);
      }
    });
    resume();
  }

  /** A service manager's own copy of the socket goes on listening. */
  close(): void {
    clearTimeout(this.#pause);
    this.#addon.endWatch(this.#watch);
  }
}
