import { type AlgorithmSpec, type DigestState, packState } from '#engines';
import { DigestdError, nodeCrypto } from '#system';

// The layout is in docs/sdk.md, under "The exported state".
const MAGIC = 'DGST';
const VERSION = 1;
const NAME_START = MAGIC.length + 2;
const CHECK_BYTES = 16;
const MAX_STATE_BYTES = 1 << 16;

function checkOf(body: Uint8Array): Buffer {
  return nodeCrypto().hash('sha256', body, 'buffer').subarray(0, CHECK_BYTES);
}

function badState(problem: string): DigestdError {
  return new DigestdError('ERR_DIGESTD_BAD_STATE', `Cannot go on from this state: ${problem}`);
}

export function encodeState(spec: AlgorithmSpec, state: DigestState): Buffer {
  const name = Buffer.from(spec.name);
  const header = Buffer.of(...Buffer.from(MAGIC), VERSION, name.length);
  const body = Buffer.concat([header, name, packState(state)]);
  return Buffer.concat([body, checkOf(body)]);
}

/** The name of the algorithm, and a copy of the packed state. */
export function decodeState(bytes: Uint8Array): { algorithm: string; packed: Buffer } {
  const saved = Buffer.from(bytes.subarray(0, MAX_STATE_BYTES));
  if (saved.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw badState('it does not come from exportState');
  }
  const [version = 0, nameBytes = 0] = saved.subarray(MAGIC.length);
  const body = saved.subarray(0, -CHECK_BYTES);
  if (body.length < NAME_START || !checkOf(body).equals(bytes.subarray(body.length))) {
    throw badState('it is damaged or cut short');
  }
  if (version !== VERSION) {
    const message = `This state has format ${version}, but this release reads format ${VERSION}. Upgrade digestd to go on from it.`;
    throw new DigestdError('ERR_DIGESTD_STATE_TOO_NEW', message);
  }
  const nameEnd = NAME_START + nameBytes;
  return { algorithm: body.toString('utf8', NAME_START, nameEnd), packed: body.subarray(nameEnd) };
}
