import type { EngineKey } from '#engines';
import { publicKeyFromDer } from '#engines/devices';
import { findDaemon } from '#sdk';
import { checkEdDsaLength } from '#sdk/crypto';
import { DigestdError } from '#system';

async function connect() {
  const connection = (await findDaemon('always'))!;
  if (connection.welcome.operations.includes('sign')) return connection;
  throw new DigestdError('ERR_DIGESTD_DENIED', "The daemon's configuration names no keys");
}

/** A key that the daemon's configuration names. It goes on working after the daemon restarts. */
export async function loadDaemonKey(key: string): Promise<EngineKey> {
  const first = await connect();
  return {
    publicKey: publicKeyFromDer((await first.call({ op: 'publicKey', key })).body),
    maxMessageBytes: first.maxBodyBytes,
    async signDigest(digest, params) {
      const connection = await connect();
      checkEdDsaLength(digest.length, connection.maxBodyBytes);
      return (await connection.call({ ...params, op: 'sign', key }, [digest])).body;
    },
  };
}
