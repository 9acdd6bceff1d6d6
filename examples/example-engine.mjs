// An engine to start your own from. It does SHA-1 and SHA-256 with node:crypto, where a real one
// would call its device or library.
//
//   echo abc | digestd dgst -engine ./example-engine.mjs -sha1
import { createHash } from 'node:crypto';
import { appendFileSync } from 'node:fs';

/**
 * Each thread that uses the engine calls this once, and repeats the control commands.
 * @returns {import('digestd/engines').Engine}
 */
export default function createEngine() {
  let traceFile;

  function wrap(algorithm, hash, bytesHashed = 0) {
    return {
      update(data) {
        hash.update(data);
        bytesHashed += data.length;
      },
      final() {
        if (traceFile) appendFileSync(traceFile, `${algorithm} ${bytesHashed}\n`);
        return hash.digest();
      },
      copy: () => wrap(algorithm, hash.copy(), bytesHashed),
    };
  }

  return {
    id: 'example',
    description: 'An example engine',
    properties: { vendor: 'example' },
    digests: ['sha1', 'sha256'],
    commands: { TRACE_FILE: 'Append the algorithm and the input length of each digest to a file' },
    control(_command, value) {
      traceFile = value;
    },
    createDigest: (algorithm) => wrap(algorithm, createHash(algorithm)),
  };
}
