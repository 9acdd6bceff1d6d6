import type { ListFormat } from '#integrity/formats';
import { quoteBytes } from '#integrity/names';
import { allowOnly } from '#integrity/options';
import { getAlgorithm } from '#sdk';
import { DigestdError, invalidArgument, lazy, messageOf, toBuffer } from '#system';
import { digestSplitter } from '../describe.js';
import { findDatabase } from '../location.js';
import { type FileRecord, hasDigests, UNKNOWN } from '../record.js';
import { checkSignature } from '../signature.js';
import { Store } from '../store/store.js';
import type { BaselineOptions } from '../types.js';

const loadFormats = lazy('#integrity/formats', () => import('#integrity/formats'));

export interface ExportBaselineOptions extends BaselineOptions {
  /** The default is `gnu`, or `bsd` for several algorithms. */
  readonly format?: ListFormat;
  /** Some of the baseline's. The default is all of them. */
  readonly algorithms?: readonly string[];
}

/** The recorded digests as a checksum list, piece by piece. Names are from the root; only regular files are in it. */
export async function* exportBaseline(
  root: string | Buffer | URL,
  options: ExportBaselineOptions = {},
): AsyncGenerator<Buffer, void> {
  allowOnly(options, ['database', 'publicKey', 'format', 'algorithms']);
  const { database, publicKey, format, algorithms } = options;
  const { listWriter } = await loadFormats();
  const store = Store.open(findDatabase('export', root, database), 'read');
  try {
    await checkSignature(store, publicKey);
    const recorded = store.settings.algorithms;
    const absent = algorithms?.find((name) => !recorded.includes(getAlgorithm(name).name));
    if (absent) throw invalidArgument(`The baseline has ${recorded.join(', ')}, but not ${absent}`);
    const writer = listWriter({ format, algorithms: algorithms ?? recorded });
    const split = digestSplitter(recorded);
    const places = writer.algorithms.map((name) => recorded.indexOf(name));
    function entryOf({ key, size, content }: FileRecord): string {
      const digests = split(content);
      try {
        if (size === UNKNOWN && writer.traits.hasSizes) {
          throw invalidArgument(`the ${format} format needs its size, which was not imported`);
        }
        const lacking = places.find((at) => at >= digests.length);
        if (lacking !== undefined) {
          throw invalidArgument(
            `it has no ${recorded[lacking]} digest yet. Run "digestd baseline --amend", or choose another with -a`,
          );
        }
        // Checkers take a lone dash for standard input.
        return writer.line(
          key === '-' ? './-' : key,
          size,
          places.map((at) => digests[at]!.toString('hex')),
        );
      } catch (cause) {
        const message = `Cannot export ${quoteBytes(key)}: ${messageOf(cause)}`;
        throw new DigestdError((cause as DigestdError).code, message, { cause });
      }
    }
    yield toBuffer(writer.header);
    for (const { records } of store.blocks.blocks()) {
      yield toBuffer(records.filter(hasDigests).map(entryOf).join(''));
    }
  } catch (error) {
    throw store.explain(error);
  } finally {
    store.close();
  }
}
