// Taken now, so that an app's fake timers cannot hold up a result.
const { setImmediate } = process.getBuiltinModule('node:timers');

/**
 * Lets timers, signals and sockets be heard. Await it in long work, and before handing on what
 * another thread sent: Node delivers up to 1000 such results in a row, with no turn between them.
 */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
