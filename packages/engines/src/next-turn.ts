// Taken now, so that an app's fake timers cannot hold up a result.
const { setImmediate } = process.getBuiltinModule('node:timers');

/**
 * Await this before handing on what another thread sent. Node delivers up to 1000 such results in a
 * row, so a caller that is slower than the thread would keep every timer and socket waiting.
 */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
