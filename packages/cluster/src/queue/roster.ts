import { type Presence, printable, readPresence, VERSION } from './protocol.js';

// A worker that is alive but has read nothing for this many leases may have a hung mount.
const STUCK_LEASES = 4;
// A mount may be mended, or a cache may have been stale.
const REFUSED_LEASES = 8;

export interface WorkerFigures {
  readonly name: string;
  /** In the answers that counted: a batch that was done twice counts once. */
  files: number;
  bytes: number;
  isPresent: boolean;
}

interface Member {
  readonly presence: Presence;
  readonly heardMs: number;
  /** Infinity once it has been found stuck. */
  readonly movedMs: number;
}

const FOREIGN: Presence = {
  version: VERSION,
  state: 'refused',
  reason: `it does not speak protocol ${VERSION}`,
  beat: 0,
  slots: 0,
  holding: [],
  bytesRead: 0,
};

/** What a coordinator knows of its workers, by its own clock. */
export class Roster {
  readonly figures = new Map<string, WorkerFigures>();
  readonly #leaseMs: number;
  readonly #onNotice: (message: string) => void;
  readonly #members = new Map<string, Member>();
  readonly #refusals = new Map<string, { reason: string; untilMs: number }>();

  constructor(leaseMs: number, onNotice: (message: string) => void) {
    this.#leaseMs = leaseMs;
    this.#onNotice = onNotice;
  }

  /** Those that are in this state, and were heard from within a lease. */
  inState(state: Presence['state']): Presence[] {
    const sinceMs = performance.now() - this.#leaseMs;
    return [...this.#members.values()]
      .filter(({ presence, heardMs }) => presence.state === state && heardMs > sinceMs)
      .map(({ presence }) => presence);
  }

  /** Those that are working, and not stuck. */
  get able(): Presence[] {
    const stuck = [...this.#members.values()].filter(({ movedMs }) => movedMs === Infinity);
    return this.inState('working').filter((each) => !stuck.some((it) => it.presence === each));
  }

  get refused(): Record<string, string> {
    const current = [...this.#refusals].filter(([, { untilMs }]) => untilMs > performance.now());
    return Object.fromEntries(current.map(([id, { reason }]) => [id, reason]));
  }

  refuse(id: string, reason: string): void {
    if (Object.hasOwn(this.refused, id)) return;
    this.#refusals.set(id, { reason, untilMs: performance.now() + REFUSED_LEASES * this.#leaseMs });
    this.#tellRefusal(id, reason);
  }

  /** For one file. */
  credit(id: string, bytes: number): void {
    const figures = this.#figuresOf(id);
    figures.files++;
    figures.bytes += bytes;
  }

  /** Gives the workers that are no more, and the batches that nobody is getting on with. */
  update(texts: Readonly<Record<string, string>>): { gone: string[]; dropped: number[] } {
    const dropped = Object.entries(texts).flatMap(([id, text]) => this.#hear(id, text));
    const gone = [];
    for (const [id, { presence, heardMs }] of this.#members) {
      if (Object.hasOwn(texts, id) && performance.now() - heardMs < this.#leaseMs) continue;
      gone.push(id);
      dropped.push(...presence.holding);
      this.#members.delete(id);
      if (presence.state !== 'working') continue;
      this.#figuresOf(id).isPresent = false;
      this.#onNotice(`worker ${printable(id)} is gone`);
    }
    return { gone, dropped };
  }

  /** For a run under a new name, which every worker joins afresh. */
  forgetMembers(): void {
    this.#members.clear();
  }

  #hear(id: string, text: string): readonly number[] {
    const presence = readPresence(text) ?? FOREIGN;
    const last = this.#members.get(id);
    if (last?.presence.beat === presence.beat && presence !== FOREIGN) return [];
    const nowMs = performance.now();
    const isStill =
      last?.presence.bytesRead === presence.bytesRead &&
      last.presence.holding.join() === presence.holding.join() &&
      presence.holding.length > 0;
    const movedMs = isStill ? last.movedMs : nowMs;
    const isStuck = nowMs - movedMs > STUCK_LEASES * this.#leaseMs;
    this.#members.set(id, { presence, heardMs: nowMs, movedMs: isStuck ? Infinity : movedMs });
    if (presence.state !== last?.presence.state) this.#tellState(id, presence);
    if (isStuck) this.#onNotice(`worker ${printable(id)} is stuck; others get its batches`);
    if (isStuck) return presence.holding;
    return presence.state === 'working' ? [] : (last?.presence.holding ?? []);
  }

  #tellState(id: string, { state, reason = '' }: Presence): void {
    if (state === 'refused' && !this.#refusals.has(id)) this.#tellRefusal(id, reason);
    if (state !== 'working' && !this.figures.has(id)) return;
    this.#figuresOf(id).isPresent = state === 'working';
  }

  #tellRefusal(id: string, reason: string): void {
    this.#onNotice(`worker ${printable(id)} is refused: ${printable(reason)}`);
  }

  #figuresOf(id: string): WorkerFigures {
    if (!this.figures.has(id)) {
      this.figures.set(id, { name: printable(id), files: 0, bytes: 0, isPresent: true });
    }
    return this.figures.get(id)!;
  }
}
