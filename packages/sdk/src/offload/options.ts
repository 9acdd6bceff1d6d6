import { invalidArgument } from '#system';

export type OffloadMode = 'auto' | 'always' | 'never';

export interface OffloadOptions {
  /**
   * `auto` uses the daemon where that pays, and carries on without it. `always` fails when no
   * daemon answers. The default is `DIGESTD_OFFLOAD`, else `auto`.
   */
  readonly offload?: OffloadMode;
  /** `bulk` work gives way to `interactive` work. Only `digestFiles` is `bulk` by default. */
  readonly priority?: 'interactive' | 'bulk';
  readonly signal?: AbortSignal;
}

let defaultMode: string | undefined;

/** Checks the options, and gives the mode that they come to. */
export function offloadMode({ offload, priority }: OffloadOptions): OffloadMode {
  if (priority !== undefined && priority !== 'interactive' && priority !== 'bulk') {
    throw invalidArgument(`The priority must be interactive or bulk, not "${priority}"`);
  }
  // Read once: it costs more than hashing a short message.
  defaultMode ??= process.env.DIGESTD_OFFLOAD || 'auto';
  const mode = offload ?? defaultMode;
  if (mode === 'auto' || mode === 'always' || mode === 'never') return mode;
  const name = offload === undefined ? 'DIGESTD_OFFLOAD' : 'The offload option';
  throw invalidArgument(`${name} must be auto, always or never, not "${mode}"`);
}
