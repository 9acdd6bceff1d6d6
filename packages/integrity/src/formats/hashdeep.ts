import { invalidArgument } from '#system';
import { BadLine, type LineParser, onOneLine, parseSize, type WritableFormat } from './format.js';

const ALGORITHMS = ['md5', 'sha1', 'sha256', 'whirlpool'];
const START = /^%%%% HASHDEEP-1\.0 *$/;

function parser(): LineParser {
  let tags: string[] | undefined;
  return {
    format: 'hashdeep',
    read(line) {
      if (START.test(line)) return undefined;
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

export const hashdeep: WritableFormat = {
  fileName: /\.hashdeep$/,
  byHeader: (line) => (START.test(line) ? parser() : undefined),
  writing: {
    defaultAlgorithms: ['md5', 'sha256'],
    hasSizes: true,
    hasFixedColumns: true,
    start(specs) {
      const names = specs.map(({ name }) => name);
      if (names.some((name) => !ALGORITHMS.includes(name)))
        throw invalidArgument(`The hashdeep format holds only ${ALGORITHMS.join(', ')}`);
      return {
        header: `%%%% HASHDEEP-1.0\n%%%% size,${names.join(',')},filename\n`,
        line: (name, size, digests) =>
          `${size},${digests.join(',')},${onOneLine('hashdeep', name)}\n`,
      };
    },
  },
};
