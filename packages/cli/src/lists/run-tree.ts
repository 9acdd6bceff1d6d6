import type { ListWriter } from '#integrity/formats';
import { type DigestTreeOptions, hashTree, treeItems } from '#integrity/lists';
import type { Output } from '#integrity/output';
import { type ByteString, hasCode, messageOf } from '#system';
import { Progress } from '../terminal/progress.js';
import { warn } from '../terminal/streams.js';
import { measureInBackground, withProgress } from './measure.js';
import { reportOmission } from './run-sum.js';

/** Writes one entry for each tree. A tree that cannot be read in full gets none. */
export async function runTree(
  roots: readonly ByteString[],
  writer: ListWriter,
  output: Output,
  options: DigestTreeOptions,
): Promise<{ files: number; failures: number }> {
  let failures = 0;
  for (const root of roots) {
    const progress = new Progress();
    measureInBackground(progress, () => treeItems(root, options));
    try {
      const { digests, size } = await hashTree(writer.algorithms, root, {
        ...withProgress(options, progress),
        onSkip: reportOmission,
        onFiles: (files) => progress.update({ files }),
      });
      output.writeByteString(
        writer.line(
          root,
          size,
          digests.map((digest) => digest.toString('hex')),
        ),
      );
    } catch (error) {
      if (!hasCode(error, 'ERR_DIGESTD_INCOMPLETE_TREE')) throw error;
      warn(messageOf(error));
      failures++;
    } finally {
      progress.finish();
    }
  }
  return { files: roots.length - failures, failures };
}
