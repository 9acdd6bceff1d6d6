import type { Contender, Sample } from './contender.js';
import type { Finding } from './finding.js';
import type { Bench } from './suite.js';

// A peer this far behind the fastest cannot win on noise, and would take most of the run's time.
const LOSING_FACTOR = 1.3;
const LOSING_MARGIN_SECONDS = 0.1;

export interface Race {
  readonly ours: readonly Contender[];
  /** Only the fastest counts. Put the likely winner first: the rest are stopped once they lose. */
  readonly peers: readonly Contender[];
  /** Runs, untimed, before each run of each contender. */
  readonly prepare?: () => unknown;
  readonly rounds?: number;
}

export interface Standing {
  readonly name: string;
  /** The median of its runs. */
  readonly seconds: number;
  readonly peakBytes: number | undefined;
}

export interface RaceResult {
  readonly ours: readonly Standing[];
  /** The fastest. */
  readonly peer: Standing;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

function standingOf(name: string, samples: readonly Sample[]): Standing {
  return {
    name,
    seconds: median(samples.map(({ seconds }) => seconds)),
    peakBytes: Math.max(...samples.map(({ peakBytes = 0 }) => peakBytes)) || undefined,
  };
}

function describeDifference(a: string, b: string): string {
  const [linesA, linesB] = [a.split('\n'), b.split('\n')];
  const found = linesA.findIndex((line, index) => line !== linesB[index]);
  const at = found < 0 ? linesA.length : found;
  return [linesA, linesB].map((lines) => `  ${lines[at]?.slice(0, 300) ?? '(nothing)'}`).join('\n');
}

/** Checks each answer against the first. */
function answerChecker(): (name: string, answer: string | undefined) => void {
  let first: { name: string; answer: string } | undefined;
  return (name, answer) => {
    if (answer === undefined) return;
    if (answer === '') throw new Error(`${name} gave an empty answer`);
    first ??= { name, answer };
    if (answer === first.answer) return;
    const difference = describeDifference(first.answer, answer);
    throw new Error(`${first.name} and ${name} disagree:\n${difference}`);
  };
}

/** Runs the contenders in turn, round after round, so that a slow spell hits them all alike. */
export async function race(bench: Bench, setup: Race): Promise<RaceResult> {
  const { ours, peers, prepare, rounds = bench.rounds } = setup;
  const samples = new Map<Contender, Sample[]>();
  const checkAnswer = answerChecker();

  async function measure(contender: Contender, limitSeconds = Infinity): Promise<number> {
    await prepare?.();
    const lost =
      limitSeconds < Infinity ? AbortSignal.timeout(Math.ceil(limitSeconds * 1000)) : undefined;
    let sample: Sample;
    try {
      sample = await contender.run(lost);
    } catch (error) {
      if (lost?.aborted) return Infinity;
      throw error;
    }
    checkAnswer(contender.name, sample.answer);
    samples.set(contender, [...(samples.get(contender) ?? []), { ...sample, answer: undefined }]);
    return sample.seconds;
  }
  const standing = (contender: Contender) => standingOf(contender.name, samples.get(contender)!);

  let limitSeconds = Infinity;
  for (const peer of peers) {
    const seconds = await measure(peer, limitSeconds);
    limitSeconds = Math.min(limitSeconds, seconds * LOSING_FACTOR + LOSING_MARGIN_SECONDS);
  }
  const finalists = peers.filter(
    (peer) => samples.has(peer) && standing(peer).seconds <= limitSeconds,
  );
  for (let round = 0; round < rounds; round++) {
    for (const contender of [...(round > 0 ? finalists : []), ...ours]) await measure(contender);
  }
  const [peer] = finalists.map(standing).sort((a, b) => a.seconds - b.seconds);
  if (!peer) throw new Error('No peer is installed');
  return { ours: ours.map(standing), peer };
}

/** A line of the table, from a race. With `bytes`, it shows rates in place of times. */
export function versus(
  work: string,
  ours: Standing,
  peer: Standing,
  options: { atLeast?: number; bytes?: number; headline?: string; note?: string } = {},
): Finding {
  const { atLeast, bytes, ...labels } = options;
  const figure = ({ seconds }: Standing) => (bytes ? bytes / seconds / 1e9 : seconds);
  return {
    work,
    ours: { value: figure(ours), unit: bytes ? 'GB/s' : 's' },
    peer: { name: peer.name, value: figure(peer) },
    target: atLeast === undefined ? undefined : { atLeast },
    peakBytes: ours.peakBytes,
    ...labels,
  };
}

/** A line of the table for a time that should be at most a share of another. */
export function shareOf(work: string, ours: Standing, other: Standing, atMost: number): Finding {
  return {
    work,
    ours: { value: (100 * ours.seconds) / other.seconds, unit: '%' },
    target: { atMost: 100 * atMost },
    note: `${ours.seconds.toFixed(2)} s and ${other.seconds.toFixed(2)} s`,
  };
}
