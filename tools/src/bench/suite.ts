import type { Finding } from './finding.js';

/** What a row is told about this run. */
export interface Bench {
  /** `--quick`: use small inputs. The run then shows only that the row works. */
  readonly quick: boolean;
  /** How often to measure each contender. */
  readonly rounds: number;
  /** An empty folder, removed after the row. */
  readonly scratch: string;
  /** Runs `cleanUp` after the row, even if it fails. */
  defer(cleanUp: () => unknown): void;
}

export interface Row {
  /** Selects the row, as in `npm run bench -- SUITE/ID`. */
  readonly id: string;
  /** Programs without which the row is skipped. */
  readonly needs?: readonly string[];
  run(bench: Bench): Promise<Finding | readonly Finding[]>;
}

/** The default export of each file in `suites`, whose name is the suite's. */
export interface Suite {
  readonly title: string;
  readonly rows: readonly Row[];
}

export function defineSuite(suite: Suite): Suite {
  return suite;
}
