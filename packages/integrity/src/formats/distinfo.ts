// The distinfo of FreeBSD, OpenBSD and pkgsrc: BSD lines, and one more for each file's size.
import type { ByteString } from '#system';
import { isTagged, readTagged } from './bsd.js';
import {
  BadLine,
  badList,
  type Format,
  type LineParser,
  parseSize,
  type WrittenDigest,
} from './format.js';

const SIZE = /^[ \t]*size \((.*)\) = ([^ \t)]+)(?: bytes)?[ \t]*$/is;
const HEADER = /^(TIMESTAMP = \d+|\$(NetBSD|OpenBSD|FreeBSD)(: .*)?\$)[ \t]*$/;
const FILE_NAME = /(^|\/)distinfo$/;
const LONG_SAMPLE_LINES = 200;
const MOST_MIB = 16;
const PATCH = 'pkgsrc takes the digest of a patch without its $NetBSD line, which is not supported';

interface Gathered {
  readonly name: ByteString;
  readonly line: number;
  readonly digests: WrittenDigest[];
  size?: number;
}

/** OpenBSD sorts the lines, so a size may be far from its digest. Entries come at the end. */
function parser(): LineParser {
  const files = new Map<ByteString, Gathered>();
  let bytes = 0;
  let isPkgsrc = false;

  function fileNamed(name: ByteString, line: number): Gathered {
    if (!files.has(name)) files.set(name, { name, line, digests: [] });
    return files.get(name)!;
  }

  return {
    read(line, number) {
      bytes += line.length;
      if (bytes > MOST_MIB << 20) throw badList(`a distinfo may have ${MOST_MIB} MiB at most`);
      isPkgsrc ||= line.startsWith('$NetBSD');
      if (HEADER.test(line)) return undefined;
      const [, name, written] = SIZE.exec(line) ?? [];
      if (name === undefined) {
        const entry = readTagged(line);
        if (!entry) throw new BadLine('a line of a distinfo is ALGORITHM (NAME) = DIGEST');
        fileNamed(entry.name!, number).digests.push(...entry.digests);
        return undefined;
      }
      const size = parseSize(written);
      const file = fileNamed(name, number);
      file.size ??= size;
      if (file.size !== size) throw new BadLine('an earlier line gives its file another size');
      return undefined;
    },
    rest: () =>
      [...files.values()].map((file) =>
        isPkgsrc && file.size === undefined && file.name.startsWith('patch-')
          ? { ...file, refusalIfPresent: PATCH }
          : file,
      ),
  };
}

export const distinfo: Format = {
  bySample({ lines, name }) {
    const isOwn = (line: ByteString) => SIZE.test(line) || HEADER.test(line);
    // In a long one, the sizes may all come after the sample.
    const mayBe = lines.some(isOwn) || (lines.length > LONG_SAMPLE_LINES && FILE_NAME.test(name));
    const fitting = mayBe ? lines.filter((line) => isOwn(line) || isTagged(line)) : [];
    return 2 * fitting.length > lines.length ? parser() : undefined;
  },
};
