/** A set of the numbers of names, at one bit each. */
export class NumberSet {
  #words = new Int32Array(0);

  add(number: number): void {
    const at = number >>> 5;
    if (at >= this.#words.length) {
      const old = this.#words;
      this.#words = new Int32Array(2 * at + 1);
      this.#words.set(old);
    }
    this.#words[at]! |= 1 << (number & 31);
  }

  has(number: number): boolean {
    return ((this.#words[number >>> 5] ?? 0) & (1 << (number & 31))) !== 0;
  }
}
