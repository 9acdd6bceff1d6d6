/** A rate ends in `/s`, and more of it is better. Of any other unit, less is better. */
export type Unit = 's' | 'ms' | 'MB' | '%' | `${string}/s`;

export interface Quantity {
  readonly value: number;
  readonly unit: Unit;
}

/** One line of a table. */
export interface Finding {
  readonly work: string;
  readonly ours: Quantity;
  /** In the unit of `ours`. */
  readonly peer?: { readonly name: string; readonly value: number };
  /** Bounds the ratio to the peer, or with no peer, our own value. */
  readonly target?: { readonly atLeast: number } | { readonly atMost: number };
  readonly peakBytes?: number;
  readonly note?: string;
  /** Puts the ratio in the README's chart, under this label. */
  readonly headline?: string;
}

/** How many times better we did than the peer. */
export function ratioOf({ ours, peer }: Finding): number | undefined {
  if (!peer) return undefined;
  return ours.unit.endsWith('/s') ? ours.value / peer.value : peer.value / ours.value;
}

export function meetsTarget(finding: Finding): boolean | undefined {
  const { target, ours } = finding;
  if (!target) return undefined;
  const value = ratioOf(finding) ?? ours.value;
  return 'atLeast' in target ? value >= target.atLeast : value <= target.atMost;
}
