import { invalidArgument, suggest } from '#system';

// An option that is passed over gives another digest or key than the caller meant, with no error.

/** What `node:crypto`, OpenSSL and other libraries call our options, and what to do here. */
const FOREIGN_OPTIONS: Readonly<Record<string, string>> = {
  outputLength: 'Use outputBytes.',
  xoflen: 'Use outputBytes.',
  length: 'Use outputBytes.',
  dkLen: 'Use outputBytes.',
  digestSize: 'Use outputBytes.',
  size: 'Use outputBytes.',
  person: 'Use personalization.',
  partSize: 'Use partBytes.',
  provider: "Use properties: 'provider=NAME'.",
  propquery: 'Use properties.',
  encoding: 'Here, give bytes, and call toString on the result.',
  hmac: 'Use createHmac.',
  start: 'Only digestFile and digestFiles take a part of a file.',
  end: 'Only digestFile and digestFiles take a part of a file.',
  prefix: 'Only digestMany takes a prefix.',
  cache: 'Only digestFiles and digestTree take a cache.',
  aad: 'Call addAad.',
  tag: 'Call setTag.',
  authTagLength: 'Use tagBytes.',
  saltLength: 'Use saltBytes.',
  parallelization: 'Use parallelism.',
};

/** Those of every call that digests, so that one object can serve them all. */
export const DIGEST_OPTIONS = [
  ...['engine', 'properties', 'library', 'offload', 'priority', 'signal', 'flags'],
  ...['outputBytes', 'seed', 'key', 'context', 'salt', 'personalization', 'padType'],
  ...['ordered', 'threads', 'regularOnly', 'bypassCache', 'maxBytesPerSecond', 'onProgress'],
  ...['partBytes', 'thresholdBytes'],
];

/** Refuses a name that is not `known`. `remedies` has advice for the likely ones. */
export function checkOptions(
  options: object | undefined,
  known: readonly string[] = DIGEST_OPTIONS,
  remedies = FOREIGN_OPTIONS,
): void {
  if (options === undefined) return;
  if (typeof options !== 'object' || options === null || ArrayBuffer.isView(options)) {
    throw invalidArgument('Options come by name, in an object');
  }
  for (const name in options) {
    if (known.includes(name) || options[name as never] === undefined) continue;
    const advice = Object.hasOwn(remedies, name)
      ? ` ${remedies[name]}`
      : suggest(name, known) || ` The options are ${known.join(', ')}.`;
    throw invalidArgument(`There is no option ${JSON.stringify(name)}.${advice}`);
  }
}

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

export interface StartOptions extends OffloadOptions {
  /** `exportState` may follow, so an engine that can export is worth some speed. */
  readonly exportable?: boolean;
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
