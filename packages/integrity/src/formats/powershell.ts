// What Get-FileHash prints, as a table and as a list.
import type { ByteString } from '#system';
import {
  BadLine,
  type Format,
  type LineParser,
  MAX_LINE_BYTES,
  type WrittenEntry,
} from './format.js';

const TABLE_START = /^Algorithm +Hash( +Path)? *$/;
const PROPERTIES_START = /^Algorithm +: \S+ *$/;

const ELLIPSIS = /^(\.\.\.|\xe2\x80\xa6)|(\.\.\.|\xe2\x80\xa6)$/;
const REMEDY = 'make the list with Get-FileHash | Export-Csv';

function tableParser(): LineParser {
  return {
    read(line) {
      if (TABLE_START.test(line) || /^-+( +-+)+ *$/.test(line)) return undefined;
      const [start, tag, text] = /^([\w-]+) +([^ ]+) */.exec(line) ?? [];
      if (!start || !text) throw new BadLine('it is not a row of the table');
      // Windows PowerShell pads each row to the width of the table.
      const name = line.slice(start.length).replace(/(?<! ) +$/, '');
      if (ELLIPSIS.test(text)) throw new BadLine(`PowerShell cut its digest off; ${REMEDY}`);
      if (ELLIPSIS.test(name)) throw new BadLine(`PowerShell cut its path off; ${REMEDY}`);
      if (name === '') throw new BadLine(`PowerShell left its path out; ${REMEDY}`);
      return { name, digests: [{ text, tag }] };
    },
  };
}

function propertiesParser(): LineParser {
  let values: Record<string, ByteString> = {};
  let last: { key: string; indent: string } | undefined;

  function finish(): WrittenEntry | undefined {
    if (!last) return undefined;
    const { Algorithm: tag, Hash: text, Path: name } = values;
    values = {};
    last = undefined;
    if (!tag || !text || !name)
      throw new BadLine('the entry before it lacks Algorithm, Hash or Path');
    if (name.length > MAX_LINE_BYTES) throw new BadLine('the path before it is too long');
    return { name, digests: [{ text: text.replaceAll(' ', ''), tag: tag.trim() }] };
  }

  return {
    finish,
    read(line) {
      if (last && line.startsWith(last.indent)) {
        if (values[last.key]!.length <= MAX_LINE_BYTES)
          values[last.key] += line.slice(last.indent.length);
        return undefined;
      }
      const [label, key] = /^(Algorithm|Hash|Path) +: /.exec(line) ?? [];
      if (!label || !key) throw new BadLine('it is not an Algorithm, a Hash or a Path');
      try {
        return key in values ? finish() : undefined;
      } finally {
        values[key] = line.slice(label.length);
        last = { key, indent: ' '.repeat(label.length) };
      }
    },
  };
}

export const powershell: Format = {
  byHeader(line) {
    if (TABLE_START.test(line)) return tableParser();
    return PROPERTIES_START.test(line) ? propertiesParser() : undefined;
  },
};
