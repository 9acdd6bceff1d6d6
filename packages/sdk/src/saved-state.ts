import { type AlgorithmSpec, type DigestState, packState } from '#engines';
import { DigestdError, nodeCrypto, type ResultBuffer } from '#system';

// The layout is in docs/sdk.md, under "The exported state".
const MAGIC = 'DGST';
const MULTI_MAGIC = 'DGSM';
const VERSION = 1;
const HEAD_BYTES = MAGIC.length + 1;
const CHECK_BYTES = 16;
const MAX_STATE_BYTES = 1 << 18;

const DAMAGED = 'it is damaged or cut short';

export interface SavedState {
  readonly algorithm: string;
  readonly packed: Buffer;
}

function checkOf(body: Uint8Array): Buffer {
  return nodeCrypto().hash('sha256', body, 'buffer').subarray(0, CHECK_BYTES);
}

export function badState(problem: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_STATE', `Cannot go on from this state: ${problem}`);
}

function seal(magic: string, parts: readonly Buffer[]): ResultBuffer {
  const body = Buffer.concat([Buffer.from(magic), Buffer.of(VERSION), ...parts]);
  return Buffer.concat([body, checkOf(body)]);
}

function encodeEntry({ name }: AlgorithmSpec, state: DigestState): Buffer {
  return Buffer.concat([Buffer.of(Buffer.byteLength(name)), Buffer.from(name), packState(state)]);
}

function decodeEntry(entry: Buffer): SavedState {
  if (entry.length === 0) throw badState(DAMAGED);
  const nameEnd = 1 + entry[0]!;
  return { algorithm: entry.toString('utf8', 1, nameEnd), packed: entry.subarray(nameEnd) };
}

export function encodeState(spec: AlgorithmSpec, state: DigestState): ResultBuffer {
  return seal(MAGIC, [encodeEntry(spec, state)]);
}

export function encodeStates(
  specs: readonly AlgorithmSpec[],
  states: readonly DigestState[],
): ResultBuffer {
  const parts = specs.flatMap((spec, index) => {
    const entry = encodeEntry(spec, states[index]!);
    const length = Buffer.alloc(2);
    length.writeUInt16LE(entry.length);
    return [length, entry];
  });
  return seal(MULTI_MAGIC, parts);
}

/** Reads what either kind of context exported. The packed states are copies. */
export function decodeStates(bytes: Uint8Array): SavedState[] {
  const saved = Buffer.from(bytes.subarray(0, MAX_STATE_BYTES));
  const magic = saved.toString('latin1', 0, MAGIC.length);
  if (magic !== MAGIC && magic !== MULTI_MAGIC) throw badState('it does not come from exportState');
  const body = saved.subarray(0, -CHECK_BYTES);
  if (body.length <= HEAD_BYTES || !checkOf(body).equals(bytes.subarray(body.length))) {
    throw badState(DAMAGED);
  }
  const version = body[MAGIC.length];
  if (version !== VERSION) {
    const message = `This state has format ${version}, but this release reads format ${VERSION}. Upgrade digestd to go on from it.`;
    throw new DigestdError('ERR_DIGESTD_STATE_TOO_NEW', message);
  }
  if (magic === MAGIC) return [decodeEntry(body.subarray(HEAD_BYTES))];
  const entries: SavedState[] = [];
  for (let rest = body.subarray(HEAD_BYTES); rest.length > 0; ) {
    const end = rest.length < 2 ? Infinity : 2 + rest.readUInt16LE();
    if (end > rest.length) throw badState(DAMAGED);
    entries.push(decodeEntry(rest.subarray(2, end)));
    rest = rest.subarray(end);
  }
  return entries;
}
