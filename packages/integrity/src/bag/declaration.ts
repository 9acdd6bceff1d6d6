import { quoteBytes } from '#integrity/names';
import { DECLARATION } from './format.js';
import { canDecode, readTagFile, type TagSource } from './tag-file.js';

export const DECLARATION_TEXT = 'BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n';

const LINES = [
  { pattern: /^BagIt-Version:[ \t]+(\d+\.\d+)[ \t]*$/, form: 'BagIt-Version: M.N' },
  {
    pattern: /^Tag-File-Character-Encoding:[ \t]+([\w.:-]+)[ \t]*$/,
    form: 'Tag-File-Character-Encoding: ENCODING',
  },
];

/** A bag whose declaration has been read. */
export interface Bag extends TagSource {
  readonly version: string;
  /** From before the RFC, and so under looser rules. */
  readonly isDraft: boolean;
}

/** Nothing if the other tag files cannot be read by it; a finding then says why. */
export async function readDeclaration(
  source: Omit<TagSource, 'encoding'>,
): Promise<Bag | undefined> {
  const { findings } = source;
  const values: (string | undefined)[] = [];
  const isRead = await readTagFile({ ...source, encoding: 'UTF-8' }, DECLARATION, (text) => {
    const expected = LINES[values.length];
    if (!expected) return 'the file must have just two lines';
    values.push(expected.pattern.exec(text)?.[1]);
    return values.at(-1) ? undefined : `expected exactly "${expected.form}"`;
  });
  if (!isRead) return undefined;
  for (const { form } of LINES.slice(values.length)) {
    findings.add('malformed', DECLARATION, `it lacks the line "${form}"`);
  }
  const [version, encoding] = values;
  if (!version || !encoding) return undefined;
  const isDraft = /^0\.9[3-7]$/.test(version);
  if (!isDraft && version !== '1.0') {
    findings.add('unsupported', DECLARATION, `version ${version}; we read 0.93 to 0.97, and 1.0`);
  } else if (!canDecode(encoding)) {
    findings.add('unsupported', DECLARATION, `unknown encoding ${quoteBytes(encoding)}`);
  } else return { ...source, encoding, version, isDraft };
  return undefined;
}
