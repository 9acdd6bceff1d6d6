// One JSON object on each line.
import { jsonLine } from '#integrity/names';
import { type ByteString, toBuffer, toByteString, toText } from '#system';
import { BadLine, type LineParser, parseSize, type WritableFormat } from './format.js';

const START = /^\{\s*".*"(path|digests)"|^\{\s*"(path|digests|version)"/;

/** An entry that states none has this one, so we do not write it. */
const VERSION = 1;

function parse(line: ByteString): Record<string, unknown> {
  try {
    return Object(JSON.parse(toText(line) ?? ''));
  } catch {
    throw new BadLine('it is not one JSON object in UTF-8');
  }
}

function parser(): LineParser {
  return {
    format: 'json',
    read(line) {
      const { version = VERSION, path, pathBase64, size, digests, error } = parse(line);
      if (version !== VERSION) {
        throw new BadLine(
          `its "version" is not ${VERSION}; a later release of digestd may read it`,
        );
      }
      if (error !== undefined) throw new BadLine('it records a file that could not be hashed');
      if (typeof path !== 'string' || typeof digests !== 'object' || digests === null) {
        throw new BadLine('it lacks "path" or "digests"');
      }
      return {
        name: toByteString(
          typeof pathBase64 === 'string' ? Buffer.from(pathBase64, 'base64') : path,
        ),
        size: size === undefined ? undefined : parseSize(JSON.stringify(size)),
        digests: Object.entries(digests).map(([tag, text]) => ({
          tag: toByteString(tag),
          text: typeof text === 'string' ? toByteString(text) : '',
        })),
      };
    },
  };
}

export const json: WritableFormat = {
  byHeader: (line) => (START.test(line) ? parser() : undefined),
  writing: {
    hasSizes: true,
    failure: (name, error) => toByteString(jsonLine({ path: toBuffer(name), error })),
    start: (specs) => ({
      line(name, size, hex) {
        const digests = Object.fromEntries(specs.map((spec, at) => [spec.name, hex[at]]));
        return toByteString(jsonLine({ path: toBuffer(name), size, digests }));
      },
    }),
  },
};
