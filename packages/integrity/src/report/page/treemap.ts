export interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

// Labels run across, so a box is cut in two side by side only once it is this much wider than tall.
const WIDE = 1.8;

/** One box for each weight, with an area in proportion. The weights are in falling order. */
export function layOut(weights: readonly number[], box: Box): Box[] {
  if (weights.length <= 1) return weights.map(() => box);
  const total = weights.reduce((sum, weight) => sum + weight);
  let count = 1;
  let head = weights[0]!;
  while (head + weights[count]! / 2 < total / 2) head += weights[count++]!;
  const [start, size] =
    box.width > WIDE * box.height ? (['x', 'width'] as const) : (['y', 'height'] as const);
  const cut = (box[size] * head) / total;
  return [
    ...layOut(weights.slice(0, count), { ...box, [size]: cut }),
    ...layOut(weights.slice(count), { ...box, [start]: box[start] + cut, [size]: box[size] - cut }),
  ];
}
