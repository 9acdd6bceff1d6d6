import { BadLine, type Layout, parseSize } from '../layout.js';

export const HASHDEEP_START = /^%%%% HASHDEEP-1\.0 *$/;

export function hashdeepLayout(): Layout {
  let tags: string[] | undefined;
  return {
    format: 'hashdeep',
    read(line) {
      if (HASHDEEP_START.test(line)) return undefined;
      if (line.startsWith('%%%%')) {
        tags = /^%%%% size,(.+),filename *$/.exec(line)?.[1]?.split(',');
        if (!tags) throw new BadLine('a hashdeep header is size, the algorithms, and filename');
        return undefined;
      }
      if (!tags) throw new BadLine('no hashdeep header names its columns');
      const [size, ...fields] = line.split(',');
      if (fields.length <= tags.length) {
        throw new BadLine(`the entries of this list are size,${tags.join(',')},filename`);
      }
      const digests = tags.map((tag, at) => ({ tag, text: fields[at]! }));
      return { name: fields.slice(tags.length).join(','), size: parseSize(size), digests };
    },
  };
}
