import type { AlgorithmSpec } from './algorithm-table.js';
import type { Engine } from './engine.js';
import { KNOWN_ANSWERS } from './known-answers.js';
import { digestWhole } from './method.js';

/** The ways to a digest. Each is tested before its own first use. */
export type DigestAbility = 'digest' | 'many' | 'resume';

// Longer than any block, and cut inside one.
const MESSAGE = '1234567890'.repeat(20);
const CUT = 171;
// Enough to fill the widest register.
const MANY = 32;

function answersOf(engine: Engine, spec: AlgorithmSpec, ability: DigestAbility): Uint8Array[] {
  const message = Buffer.from(MESSAGE);
  if (ability === 'many') {
    const all = engine.digestMany!(spec.name, Array(MANY).fill(message));
    const at = (index: number) => index * spec.digestBytes;
    return Array.from({ length: MANY }, (_, i) => all.subarray(at(i), at(i + 1)));
  }
  const digest = engine.createDigest!(spec.name);
  digest.update(message.subarray(0, CUT));
  if (ability === 'resume') {
    const resumed = engine.importDigest!(spec.name, digest.exportState!());
    digest.dispose?.();
    return [digestWhole(resumed, message.subarray(CUT))];
  }
  const streamed = digestWhole(digest, message.subarray(CUT));
  return engine.digestOnce ? [streamed, engine.digestOnce(spec.name, message)] : [streamed];
}

/** Throws unless the engine gives the known digest. A user's own algorithm has none to compare. */
export function testKnownAnswer(
  engine: Engine,
  spec: AlgorithmSpec,
  ability: DigestAbility = 'digest',
): void {
  const answers = answersOf(engine, spec, ability).map((answer) => Buffer.from(answer));
  const known = Object.hasOwn(KNOWN_ANSWERS, spec.name) ? KNOWN_ANSWERS[spec.name] : undefined;
  const expected = known === undefined ? answers[0]! : Buffer.from(known, 'base64');
  if (answers.some((answer) => answer.length !== spec.digestBytes || !answer.equals(expected))) {
    throw new Error('it gave a wrong answer');
  }
}
