import { getAlgorithm, type SignParams } from '#engines';
import {
  type DevicePool,
  drawRandom,
  MAX_DAEMON_RANDOM_BYTES,
  matchEngines,
} from '#engines/devices';
import { field } from '#protocol';
import { DigestdError, invalidArgument } from '#system';
import type { Logger } from '../client.js';
import type { Operation, Request } from '../requests.js';
import type { KeyRing } from './keys.js';

const { count, optional, record, text } = field;
const readKey = record({ key: text });
const readSign = record({ digest: text, rsaPadding: optional(text), saltBytes: optional(count) });
const readRandom = record({ bytes: count, engine: optional(text), properties: optional(text) });

function signParams({ fields, body }: Request): SignParams {
  const { digest, rsaPadding, saltBytes } = readSign(fields);
  const { name, digestBytes } = getAlgorithm(digest);
  if (name !== 'null' && body.length !== digestBytes) {
    throw invalidArgument(`A digest of ${name} has ${digestBytes} bytes`);
  }
  if (rsaPadding !== undefined && rsaPadding !== 'pkcs1' && rsaPadding !== 'pss') {
    throw invalidArgument('rsaPadding must be pkcs1 or pss');
  }
  return { digest: name, rsaPadding, saltBytes };
}

export function deviceOperations(
  pools: readonly DevicePool[],
  keys: KeyRing,
  log: Logger,
): Record<string, Operation> {
  return {
    async publicKey({ fields, client }) {
      return { body: [(await keys.keyFor(readKey(fields).key, client.peer.uid)).publicKey] };
    },

    async sign(request) {
      const { uid, pid } = request.client.peer;
      const { key: name } = readKey(request.fields);
      const params = signParams(request);
      const signature = await (await keys.keyFor(name, uid)).signDigest(request.body, params);
      log.info({ key: name, clientUid: uid, clientPid: pid }, 'signed');
      return { body: [signature] };
    },

    async derive({ fields, body, client }) {
      const { uid, pid } = client.peer;
      const { key: name } = readKey(fields);
      const secret = await (await keys.keyFor(name, uid, { derives: true })).deriveSecret(body);
      log.info({ key: name, clientUid: uid, clientPid: pid }, 'derived a secret');
      return { body: [secret] };
    },

    async random({ fields }) {
      const { bytes, ...choice } = readRandom(fields);
      if (bytes > MAX_DAEMON_RANDOM_BYTES) {
        const message = `One request gets at most ${MAX_DAEMON_RANDOM_BYTES} random bytes`;
        throw new DigestdError('ERR_DIGESTD_LIMIT', message);
      }
      const chosen = matchEngines(pools, choice);
      if (chosen.length > 0) return { body: [await drawRandom(chosen, bytes)] };
      throw new DigestdError('ERR_DIGESTD_UNKNOWN_ENGINE', 'The daemon has no such device engine');
    },
  };
}
