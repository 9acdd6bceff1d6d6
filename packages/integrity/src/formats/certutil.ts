import type { ByteString } from '#system';
import { parseBareDigest } from './bare.js';
import { BadLine, type Format, type LineParser } from './format.js';

const ALGORITHM = /\b(MD[245]|SHA\d+)\b/i;
const HEADINGS = [
  /^\w+ hash of (?:file )?(.+):$/is,
  /^\w+-Hash (?:von|der Datei) (.+):$/is,
  /^\w+ hash de (.+):$/is,
  /^Hachage \w+ (?:de|du fichier) (.+?)(?: |\xc2?\xa0|\xff)?:$/is,
];

function isHeading(line: ByteString): boolean {
  return line.trimEnd().endsWith(':') && ALGORITHM.test(line);
}

/** A heading, a digest, and a line that says it went well. The wording is translated. */
function parser(): LineParser {
  let heading: ByteString | undefined;
  let followsDigest = false;

  function dropHeading(): undefined {
    if (heading === undefined) return;
    heading = undefined;
    throw new BadLine('the heading before it has no digest');
  }

  return {
    finish: dropHeading,
    read(line) {
      const isFooter = followsDigest && /^CertUtil.{0,2}:/i.test(line);
      followsDigest = false;
      if (isFooter) return undefined;
      const digest = parseBareDigest(line);
      if (digest && heading !== undefined) {
        const said = heading;
        heading = undefined;
        followsDigest = true;
        // In a language that we cannot read, a sidecar's own name may still give the file.
        const name = HEADINGS.map((form) => form.exec(said)?.[1]).find(Boolean);
        return { name, digests: [{ text: digest.text, tag: ALGORITHM.exec(said)![1] }] };
      }
      try {
        dropHeading();
      } finally {
        if (isHeading(line)) heading = line.trimEnd();
      }
      if (heading === undefined) throw new BadLine("it is not a part of one of certutil's entries");
      return undefined;
    },
  };
}

export const certutil: Format = {
  byHeader: (line, next = '') => (isHeading(line) && parseBareDigest(next) ? parser() : undefined),
};
