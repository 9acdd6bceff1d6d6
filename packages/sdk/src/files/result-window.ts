/** Hands results on in the order of their places, or else as they come. */
export class ResultWindow<Result> {
  readonly #isOrdered: boolean;
  /** In order: a slot for each place from `#firstPlace` on. Otherwise: the finished results. */
  readonly #slots: (Result | undefined)[] = [];
  #firstPlace = 0;
  #places = 0;
  #finished = 0;

  constructor(isOrdered: boolean) {
    this.#isOrdered = isOrdered;
  }

  get unfinished(): number {
    return this.#places - this.#finished;
  }

  /** Finished or not. */
  get untaken(): number {
    return this.#places - this.#firstPlace;
  }

  get hasReady(): boolean {
    return this.#slots[0] !== undefined;
  }

  reserve(): number {
    if (this.#isOrdered) this.#slots.push(undefined);
    return this.#places++;
  }

  fill(place: number, result: Result): void {
    this.#finished++;
    if (this.#isOrdered) this.#slots[place - this.#firstPlace] = result;
    else this.#slots.push(result);
  }

  takeReady(most: number): Result[] {
    let count = 0;
    while (count < most && this.#slots[count] !== undefined) count++;
    this.#firstPlace += count;
    return this.#slots.splice(0, count) as Result[];
  }
}
