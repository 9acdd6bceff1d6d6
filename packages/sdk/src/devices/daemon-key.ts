import { DigestdError, type EngineKey } from '#engines';
import { publicKeyFromDer } from '#engines/devices';
import { findDaemon } from '#sdk';

/** A key that the daemon's configuration names. It goes on working after the daemon restarts. */
export async function loadDaemonKey(key: string): Promise<EngineKey> {
  const ask = async (op: string, fields?: object, body?: Uint8Array) => {
    const connection = (await findDaemon('always'))!;
    if (!connection.welcome.operations.includes(op)) {
      throw new DigestdError('ERR_DIGESTD_DENIED', "The daemon's configuration names no keys");
    }
    if (body && body.length > connection.maxBodyBytes) {
      const message = `The daemon signs messages of up to ${connection.maxBodyBytes} bytes with EdDSA`;
      throw new DigestdError('ERR_DIGESTD_TOO_LARGE', message);
    }
    return (await connection.call({ ...fields, op, key }, body && [body])).body;
  };
  return {
    publicKey: publicKeyFromDer(await ask('publicKey')),
    signDigest: (digest, params) => ask('sign', params, digest),
  };
}
