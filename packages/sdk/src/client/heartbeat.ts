const BEAT_MS = 250;
// Counted in beats, not by the clock, so that a pause of our own is not held against the daemon.
const MAX_SILENT_BEATS = 12;
const MAX_IDLE_BEATS = 4;

export const SILENCE_LIMIT_MS = BEAT_MS * MAX_SILENT_BEATS;

export interface Patient {
  isAwaited(): boolean;
  ping(): void;
  onSilence(): void;
}

/** Finds out that a daemon has stopped without hanging up. It runs only while one is awaited. */
export class Heartbeat {
  readonly #patient: Patient;
  #timer: NodeJS.Timeout | undefined;
  #silentBeats = 0;
  #idleBeats = 0;

  constructor(patient: Patient) {
    this.#patient = patient;
  }

  start(): void {
    this.#idleBeats = 0;
    this.#timer ??= setInterval(() => this.#beat(), BEAT_MS).unref();
  }

  heard(): void {
    this.#silentBeats = 0;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #beat(): void {
    if (!this.#patient.isAwaited()) {
      if (++this.#idleBeats >= MAX_IDLE_BEATS) this.stop();
    } else if (++this.#silentBeats > MAX_SILENT_BEATS) {
      this.#patient.onSilence();
    } else {
      this.#patient.ping();
    }
  }
}
