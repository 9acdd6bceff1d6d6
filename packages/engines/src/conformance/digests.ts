import {
  type AlgorithmSpec,
  type DigestState,
  type Engine,
  type EngineDigest,
  testKnownAnswer,
} from '#engines';
import { type Check, expect, expectBytes, expectFailure, sampleBytes } from './support.js';

export interface DigestSubject {
  readonly engine: Engine;
  readonly spec: AlgorithmSpec;
  /** Our engines that have the algorithm. The first is the oracle. */
  readonly peers: readonly Engine[];
  readonly maxBytes: number;
}

function finish(digest: EngineDigest, data: Uint8Array, outputBytes?: number): Uint8Array {
  digest.update(data);
  return digest.final(outputBytes);
}

/** Where padding changes: around the end of a block, and before the count that closes it. */
function edgeLengths({ spec, maxBytes }: DigestSubject): number[] {
  const block = Math.max(spec.blockBytes, 8);
  const edges = [0, block - 32, block - 16, block - 8, block, 2 * block, 1024, 2048, maxBytes];
  const lengths = edges.flatMap((edge) => [edge - 1, edge, edge + 1]);
  return [...new Set(lengths)].filter((length) => length >= 0 && length <= maxBytes);
}

export function digestChecks(subject: DigestSubject): Check[] {
  const { engine, spec, peers } = subject;
  const { name } = spec;
  const start = () => engine.createDigest!(name);
  // An algorithm that only this engine has can at least be held to its own answers.
  const oracle = peers[0] ?? engine;
  const expected = (data: Uint8Array, outputBytes?: number) =>
    finish(oracle.createDigest!(name), data, outputBytes);
  const messages = () => edgeLengths(subject).map((length) => sampleBytes(length, length));
  const sample = sampleBytes(Math.min(2 * spec.blockBytes + 11, subject.maxBytes), 1);
  const [head, tail] = [sample.subarray(0, -7), sample.subarray(-7)];

  function checkPieces(): void {
    for (const message of messages()) {
      const answer = expected(message);
      const { length } = message;
      for (const cut of new Set([0, Math.min(1, length), length >> 1, length])) {
        const digest = start();
        digest.update(message.subarray(0, cut));
        expectBytes(
          finish(digest, message.subarray(cut)),
          answer,
          `${length} bytes, cut at ${cut}`,
        );
      }
      if (engine.digestOnce) {
        expectBytes(engine.digestOnce(name, message), answer, `digestOnce of ${length} bytes`);
      }
    }
  }

  function checkOwnership(): void {
    const [first, second] = [start(), start()];
    const lent = Uint8Array.from(head);
    first.update(lent);
    expectBytes(lent, head, 'the input after update');
    lent.fill(0);
    second.update(tail);
    const result = finish(first, tail);
    expectBytes(second.final(), expected(tail), 'a second digest at the same time');
    first.dispose?.();
    expectBytes(result, expected(sample), 'a digest whose input was reused, after another final');
  }

  function checkCopy(): void {
    const digest = start();
    digest.update(head);
    const twin = digest.copy?.();
    expectBytes(finish(digest, tail), expected(sample), 'the original');
    if (twin) expectBytes(twin.final(), expected(head), 'the copy');
  }

  function checkXof(): void {
    const long = expected(sample, 3 * spec.blockBytes + 1);
    for (const length of [0, 1, spec.digestBytes, spec.blockBytes + 1, long.length]) {
      expectBytes(finish(start(), sample, length), long.subarray(0, length), `${length} bytes out`);
    }
  }

  function checkMany(): void {
    const pool = messages();
    const answers = pool.map((message) => expected(message));
    for (const count of [0, 1, 2, 9, 17, 67]) {
      const picks = Array.from({ length: count }, (_, index) => (7 * index + count) % pool.length);
      const digests = engine.digestMany!(
        name,
        picks.map((pick) => pool[pick]!),
      );
      expectBytes(digests, Buffer.concat(picks.map((pick) => answers[pick]!)), `${count} messages`);
    }
  }

  function checkStates(): void {
    const others = peers.filter((peer) => peer.resumableDigests?.includes(name));
    const routes = [engine, ...others].flatMap(
      (other) =>
        [
          [engine, other],
          [other, engine],
        ] as const,
    );
    for (const message of messages()) {
      const answer = expected(Buffer.concat([message, tail]));
      for (const [from, to] of routes) {
        const what = `${message.length} bytes, from ${from.id} to ${to.id}`;
        const digest = from.createDigest!(name);
        digest.update(message);
        expect(digest.exportState !== undefined, 'a resumable digest lacks exportState');
        const state = digest.exportState!();
        expect(
          state.bytesHashed === message.length,
          `${what}: bytesHashed is ${state.bytesHashed}`,
        );
        expectBytes(finish(digest, tail), answer, `${what}, going on after the export`);
        expectBytes(finish(to.importDigest!(name, state), tail), answer, what);
      }
    }
  }

  function checkBadState(): void {
    const digest = start();
    const state = digest.exportState!();
    digest.dispose?.();
    const wrong: DigestState = { ...state, chain: new Uint8Array(state.chain.length + 1) };
    expectFailure(() => engine.importDigest!(name, wrong), 'ERR_DIGESTD_BAD_STATE', 'a long chain');
  }

  const resumes = engine.resumableDigests?.includes(name) === true;
  const checks: (Check | false)[] = [
    ['gives the known answer', () => testKnownAnswer(engine, spec)],
    ['takes input whole or in pieces', checkPieces],
    ['shares no memory with its caller or another digest', checkOwnership],
    ['is apart from its copy, if it can be copied', checkCopy],
    spec.xof === true && ['gives output of any length', checkXof],
    engine.digestMany !== undefined && ['hashes many messages of unequal length', checkMany],
    resumes && ['goes on from a state, its own or ours', checkStates],
    resumes && ['refuses a state that does not fit', checkBadState],
  ];
  return checks.filter((check) => check !== false).map(([title, run]) => [`${name} ${title}`, run]);
}
