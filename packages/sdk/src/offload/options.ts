export interface OffloadOptions {
  /**
   * `auto` uses the daemon where that pays, and carries on without it. `always` fails when no
   * daemon answers. The default is `DIGESTD_OFFLOAD`, else `auto`.
   */
  readonly offload?: 'auto' | 'always' | 'never';
  /** `bulk` work gives way to `interactive` work. Only `digestFiles` is `bulk` by default. */
  readonly priority?: 'interactive' | 'bulk';
  readonly signal?: AbortSignal;
}
